"""--score: a table is taken as it is; MIDI and MusicXML are aligned."""

from dataclasses import replace

import music21
import numpy as np
import pytest

import hearout
from hearout.agents.builtin import BUILT_IN
from hearout.basics.matching import f1
from hearout.basics.meter import Meter
from hearout.basics.notes import Player
from hearout.basics.units import note_name
from hearout.following.following import aligned_stretches
from hearout.following.score import read_score
from hearout.frontend.note_finding import Found
from hearout.notation.reading.written import Work, WrittenBar, WrittenNote, WrittenPart
from tests.conftest import NO_STEMS, PLAYERS, TRUTH
from tests.midi_files import write_midi

HEADER = "onset,offset,pitch,instrument\n"
CLEAN = HEADER + "".join(f"{n.onset},{n.offset},{n.pitch},{n.part}\n" for n in TRUTH)
SPREADSHEET = "\ufeffMy notes;;;\r\n\r\n Pitch ;ONSET;Offset (s);Instrument\r\n" + "".join(
    f"{note_name(n.pitch).lower()};{n.onset};{n.offset};{n.part.title()}\r\n;;;\r\n".replace(".", ",")
    for n in reversed(TRUTH)
)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "notes.csv").write_bytes(text.encode(encoding))
    return read_score(tmp_path / "notes.csv", BUILT_IN, None).notes


def essence(notes):
    return [(n.onset, n.offset, n.pitch, n.instrument, n.part) for n in notes]


def test_a_table_is_taken_as_it_is(recording, tmp_path):
    notes = read(tmp_path, CLEAN.replace("62,clarinet", "62,violin_2") + "0.35,2.0,79,flute\n")
    scene = hearout.analyse(recording, score=tmp_path / "notes.csv")
    assert essence(scene.notes) == essence(notes)
    assert set(scene.parts) == {*PLAYERS, "violin_2"} and scene.stem("violin_2").any()


def test_a_results_own_table_comes_back_unchanged(recording, scene, result):
    assert hearout.analyse(recording, score=result / "notes.csv", settings=NO_STEMS).notes == scene.notes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_spreadsheets_table_reads_as_the_clean_one(tmp_path, encoding):
    assert read(tmp_path, SPREADSHEET, encoding) == read(tmp_path, CLEAN)


def test_instrument_wins_over_part(tmp_path):
    rows = ["violin,violin_2", "viola,violin_2", "violin_2,cello", "Double Bass,"]
    notes = read(
        tmp_path, "onset,offset,pitch,instrument,part\n" + "".join(f"{i},9,60,{row}\n" for i, row in enumerate(rows))
    )
    assert [n.part for n in notes] == ["violin_2", "viola", "violin_2", "double_bass"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("x,2,60,flute", "onset is 'x'"),
        ("#VALUE!,2,60,flute", "onset is '#VALUE!'"),
        ("nan,2,60,flute", "onset is nan"),
        ("2,1,60,flute", "not after onset"),
        ("1,2,H9,flute", "pitch is 'H9'"),
        ("1,2,440,flute", "pitch is '440'"),
        ("1,2,60", "instrument is empty"),
        ("1,2,60,flut", "did you mean 'flute'"),
        ("1,5,2,5,60,flute", "more cells"),
    ],
)
def test_a_bad_row_is_named_by_its_line(tmp_path, row, cause):
    with pytest.raises(hearout.InputError, match=f"line 4: .*{cause}"):
        read(tmp_path, f"{HEADER}0,1,60,flute\n\n{row}\n")


def midi_of(path, notes, stretch=1.0):
    players = {name: Player(name, BUILT_IN[name].program) for name in PLAYERS}
    write_midi(
        path, [replace(n, onset=n.onset * stretch, offset=n.offset * stretch) for n in notes], players, [], "4/4"
    )
    return path


@pytest.mark.parametrize("stretch", [0.4, 2.7])
def test_midi_in_any_tempo_is_aligned(recording, tmp_path, stretch):
    scene = hearout.analyse(recording, score=midi_of(tmp_path / "a.mid", TRUTH, stretch), settings=NO_STEMS)
    assert all(
        [n.pitch for n in scene.notes if n.part == part] == [n.pitch for n in TRUTH if n.part == part]
        for part in PLAYERS
    )
    assert f1(TRUTH, scene.notes, "part") > 0.94


def test_a_slow_attack_is_drawn_to_its_chord_but_a_late_player_stays_late():
    voices = {"violin": 70, "viola": 60, "cello": 50}
    written = [hearout.Note(i, i + 1, low + i, name, name) for i in range(8) for name, low in voices.items()]
    onset = np.array([1 + note.onset for note in written], float)
    onset[8] += 0.056
    onset[17] += 0.15
    heard = Found(onset, onset.round() + 1, np.array([note.pitch for note in written]), np.ones(24), np.zeros(24))
    parts = [WrittenPart([], [], [WrittenNote(i, i + 1, low + i) for i in range(8)]) for low in voices.values()]
    work = Work(parts, [WrittenBar(1, 8, Meter("8/4"))], [0])
    onset_of = {sound.pitch: sound.onset for sound in aligned_stretches(work, heard, 10.0)[0].sounds}
    assert onset_of[72] == pytest.approx(3, abs=0.01)
    assert onset_of[52] == pytest.approx(3, abs=0.05)
    assert onset_of[55] == pytest.approx(6.15, abs=0.02)


def test_parts_are_known_by_name_or_program(tmp_path):
    def players(programs):
        notes = [replace(TRUTH[0], part=part, pitch=80 - i) for i, part in enumerate(programs)]
        write_midi(
            tmp_path / "a.mid", notes, {part: Player("", number) for part, number in programs.items()}, [], "4/4"
        )
        return sorted({note.part for note in read_score(tmp_path / "a.mid", BUILT_IN, None).notes})

    assert players({"Violins": 48, "Basset Horn": 71, "Piano RH": 0, "Piano LH": 0}) == ["clarinet", "piano", "violin"]
    with pytest.raises(hearout.InputError, match="no agent plays the part 'English Horn'"):
        players({"English Horn": 69})


def test_musicxml_at_written_pitch_is_aligned(recording, scene, result):
    assert (
        f1(scene.notes, hearout.analyse(recording, score=result / "score.musicxml", settings=NO_STEMS).notes, "part")
        > 0.94
    )


def test_compressed_musicxml_with_ties_and_repeats():
    path = music21.corpus.getWork("bach/bwv269")
    taken = read_score(path, BUILT_IN, ["violin", "clarinet", "saxophone", "bassoon"]).notes
    soprano = music21.corpus.parse("bach/bwv269", forceSource=True).parts[0]
    assert [n.pitch for n in taken if n.part == "violin"] == [
        n.pitch.midi for n in soprano.expandRepeats().stripTies().flatten().notes
    ]


def test_scores_that_do_not_fit_are_refused(recording, tmp_path):
    def reason(path):
        with pytest.raises(hearout.InputError, match="does not fit") as caught:
            hearout.analyse(recording, score=path, settings=NO_STEMS)
        return str(caught.value)

    assert "fit 3 semitones lower" in reason(
        midi_of(tmp_path / "a.mid", [replace(n, pitch=n.pitch + 3) for n in TRUTH])
    )
    assert "none of its passages" in reason(midi_of(tmp_path / "a.mid", TRUTH[:5]))
    read(tmp_path, CLEAN + "60,61,60,flute\n")
    assert "starts at 60 s" in reason(tmp_path / "notes.csv")
    read(tmp_path, HEADER + "1,2,90,flute\n")
    assert "only 0%" in reason(tmp_path / "notes.csv")
