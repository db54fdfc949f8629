"""Rehearsing with a score: following it, its notation, the takes and the review. A quarter note lasts 0.45 s."""

import csv
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
from lxml import etree

import hearout
from hearout.agents.builtin import BUILT_IN
from hearout.basics.matching import matched
from hearout.basics.notes import Player
from hearout.basics.rehearsal import NOTE_FAULTS
from hearout.command.job import description
from hearout.corrections import line_up, meter_edits, note_edits, saving
from hearout.corrections.opening import open_draft
from hearout.following.takes import takes_among
from hearout.notation.kept import as_played
from hearout.notation.printing import Printing
from hearout.results.bars import played_bars
from hearout.results.engraving import printer_of
from hearout.results.review import comparisons
from hearout.results.scene import printed_as, sheets_of
from scenarios.rendering import RATE, note, render, transposed
from tests.conftest import NO_STEMS
from tests.midi_files import write_midi
from tests.test_writers import beats_at, schema

QUARTER = 0.45
PARTS = {"flute": (74, 86), "clarinet": (60, 71), "bassoon": (43, 55)}
SPELLINGS = {2: "D0", 4: "E0", 6: "F1", 7: "G0", 9: "A0", 11: "B0", 1: "C1"}  # D major
BARS = 14
PITCHES = {
    part: np.random.default_rng(low)
    .choice([p for p in range(low, high) if p % 12 in SPELLINGS], (BARS + 1, 3))
    .tolist()
    for part, (low, high) in PARTS.items()
}
OPENING = (
    "<attributes><divisions>1</divisions><key><fifths>2</fifths></key>"
    "<time><beats>3</beats><beat-type>4</beat-type></time><clef><sign>{}</sign><line>{}</line></clef></attributes>"
)
BEFORE = {  # a bar's notes
    6: "<direction><direction-type><dynamics><pp/></dynamics></direction-type></direction>",
    8: '<direction><direction-type><wedge type="crescendo"/></direction-type></direction>',
}
AFTER = {
    4: '<barline><repeat direction="backward"/></barline>',
    10: '<direction><direction-type><wedge type="stop"/></direction-type></direction>',
}


def written(pitch):
    step, alter = SPELLINGS[pitch % 12]
    name = f"<step>{step}</step><alter>{alter}</alter><octave>{pitch // 12 - 1}</octave>"
    return f"<note><pitch>{name}</pitch><duration>1</duration><type>quarter</type></note>"


def score_text():
    text = "<score-partwise><work><work-title>Minuet</work-title></work><part-list>"
    text += "".join(f'<score-part id="{part}"><part-name>{part}</part-name></score-part>' for part in PARTS)
    text += "</part-list>"
    for part in PARTS:
        text += f'<part id="{part}">'
        for bar in range(1, BARS + 1):
            opening = OPENING.format(*("F4" if part == "bassoon" else "G2")) * (bar == 1)
            music = BEFORE.get(bar, "") + "".join(map(written, PITCHES[part][bar])) + AFTER.get(bar, "")
            text += f'<measure number="{bar}">{opening}{music}</measure>'
        text += "</part>"
    return text + "</score-partwise>"


def played(bars, start=0.3):
    return sorted(
        note(part, start + QUARTER * (3 * row + beat), QUARTER - 0.05, pitch)
        for part in PARTS
        for row, bar in enumerate(bars)
        for beat, pitch in enumerate(PITCHES[part][bar])
    )


def mixed(stems):
    sound = np.zeros(max(map(len, stems)), np.float32)
    for stem in stems:
        sound[: len(stem)] += stem
    return sound


@pytest.fixture(scope="module")
def score(tmp_path_factory):
    path = tmp_path_factory.mktemp("rehearsal") / "minuet.musicxml"
    path.write_text(score_text())
    return path


# The repeat, a stop in the crescendo, then a restart with a cut. One note is wrong, one missed and one added.
FIRST, SECOND = [1, 2, 3, 4, 1, 2, 3, 4, 5, 6, 7, 8], [6, 7, 8, 12, 13, 14]
RESTART = 0.3 + 3 * QUARTER * len(FIRST) + 3
AS_WRITTEN = played(FIRST) + played(SECOND, RESTART)
WRONG = next(each for each in AS_WRITTEN if each.part == "flute" and each.onset > 3.3)
MISSED = next(each for each in AS_WRITTEN if each.part == "bassoon" and each.onset > 7.2)
ADDED = note("flute", RESTART + 4.5 * QUARTER, 0.3, 87)
AS_PLAYED = sorted({*AS_WRITTEN, replace(WRONG, pitch=WRONG.pitch + 1), ADDED} - {WRONG, MISSED})


@pytest.fixture(scope="module")
def rehearsal(score):
    soundfile.write(score.with_name("rehearsal.wav"), mixed(render(AS_PLAYED).values()), RATE, "FLOAT")
    return score.with_name("rehearsal.wav")


@pytest.fixture(scope="module")
def followed(rehearsal, score):
    return hearout.analyse(rehearsal, score=score, settings=NO_STEMS)


@pytest.fixture(scope="module")
def saved(followed, score):
    return followed.save(score.with_name("result"))


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def numbers_in(text):
    return [int(number) for number in etree.fromstring(text.encode()).xpath("part[1]/measure/@number")]


def test_a_repeat_a_stop_a_restart_and_a_cut_are_followed(followed, saved):
    assert len(matched(AS_PLAYED, followed.notes, "part", 0.15)) == len(AS_PLAYED) == len(followed.notes)
    assert [(take.take, take.first_bar, take.last_bar) for take in followed.takes] == [(1, 1, 8), (2, 6, 14)]
    assert followed.takes[1].start == pytest.approx(RESTART, abs=0.05)
    assert list(rows_of(saved / "takes.csv")[0]) == ["take", "start", "end", "first_bar", "last_bar"]
    assert [bar.number for bar in played_bars(followed)] == FIRST + SECOND
    assert followed.meter == "3/4" and [beat.beat for beat in followed.beats] == [1, 2, 3] * len(FIRST + SECOND)
    assert [beat.time for beat in followed.beats] == pytest.approx(sorted({n.onset for n in AS_WRITTEN}), abs=0.06)
    last = rows_of(saved / "notes.csv")[-1]
    assert list(last)[-4:] == ["confidence", "bar", "beat", "cents"] and (last["bar"], last["beat"]) == ("14", "3.000")


def test_the_written_notation_is_kept(followed, saved):
    text = (saved / "score.musicxml").read_text()
    root = etree.fromstring(text.encode())
    schema().assertValid(root)
    assert numbers_in(text) == FIRST + SECOND
    assert root.xpath("work/work-title/text() | part[1]//fifths/text() | part[1]//beats/text()") == ["Minuet", "2", "3"]
    assert len(root.xpath("part[1]//pp")) == 2 and not root.xpath("//repeat | //wedge")  # its end was never reached
    assert root.xpath("//words/text()") == ["Take 1, bar 1", "Bar 1", "Take 2, bar 6", "Bar 12"]
    ids = [each for compared in comparisons(followed) for each in compared.ids]
    assert sorted(ids) == sorted(root.xpath("//note/@id"))
    (missed,) = (each for each in comparisons(followed) if each.played is None)
    assert root.xpath(f"//note[@id='{missed.ids[0]}']/../../@id") == ["bassoon"]


def test_parts_and_choices_are_made_from_the_kept_notation(followed):
    part = etree.fromstring(printer_of(followed, "a4")("parts/bassoon.musicxml"))
    schema().assertValid(part)
    assert part.xpath("part/@id") == ["bassoon"] and "Take 2, bar 6" in part.xpath("//words/text()")
    plain = sheets_of(printed_as(followed, Printing(title="A & B", plain=True)))(None)
    assert plain.title == "A & B" and "<pp" not in plain.text and numbers_in(plain.text) == FIRST + SECOND
    assert "<fifths>-1<" in sheets_of(printed_as(followed, Printing(key="F")))(None).text


def test_the_review_names_the_wrong_the_missed_and_the_added_note(followed, saved):
    assert [(f.kind, f.take, f.bar, f.part, f.written, f.played) for f in followed.review] == [
        ("wrong", 1, 3, "flute", WRONG.pitch, WRONG.pitch + 1),
        ("missed", 1, 2, "bassoon", MISSED.pitch, None),
        ("added", 2, 7, "flute", None, ADDED.pitch),
    ]
    rows = rows_of(saved / "review.csv")
    assert ",".join(rows[1]) == "time,take,bar,beat,part,kind,written,played,amount" and rows[1]["played"] == ""
    assert any(line.startswith("  wrong: take 1, bar 3 (") for line in description(followed, guessed=False))


def test_it_all_survives_saving_and_loading(followed, saved, tmp_path):
    loaded = hearout.load(saved)
    assert (loaded.takes, loaded.review) == (followed.takes, followed.review)
    assert [vars(each) for each in loaded.notes] == [vars(each) for each in followed.notes]
    loaded.save(tmp_path / "copy")
    for name in ("score.musicxml", "review.csv", "takes.csv", "notes.csv"):
        assert (tmp_path / "copy" / name).read_bytes() == (saved / name).read_bytes()
    (tmp_path / "copy/performance.json").write_text('{"bars": 3}')
    with pytest.raises(hearout.InputError, match="performance.json: it is damaged"):
        hearout.load(tmp_path / "copy")


def test_corrections_keep_the_notation_until_the_bars_are_counted_anew(followed, saved, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "result")
    draft = open_draft(folder)
    wrong = next(n for n, e in draft.in_order if (e.note.onset, e.note.part) == (followed.review[0].time, "flute"))
    draft = line_up.rename(note_edits.move(draft, [wrong], -1, 0, 0), "bassoon", "Anna", BUILT_IN)
    saving.save(draft, folder, None, BUILT_IN, lambda *_: None)
    assert [(row["kind"], row["part"]) for row in rows_of(folder / "review.csv")] == [
        ("missed", "Anna"),
        ("added", "flute"),
    ]
    text = (folder / "score.musicxml").read_text()
    assert numbers_in(text) == FIRST + SECOND and "<part-name>Anna<" in text
    saving.save(meter_edits.set_meter(open_draft(folder), "2/4"), folder, None, BUILT_IN, lambda *_: None)
    assert numbers_in((folder / "score.musicxml").read_text())[:6] == [1, 2, 3, 4, 5, 6]
    assert hearout.load(folder).review[0].bar == 9


def test_an_excerpt_keeps_the_recordings_time(followed, rehearsal, score):
    scene = hearout.analyse(rehearsal, score=score, settings=hearout.Settings(stems=False, start=RESTART - 1))
    (take,), (added,) = scene.takes, scene.review
    assert (take.first_bar, take.last_bar, added.bar) == (6, 14, 7)
    assert [take.start, added.time, scene.beats[0].time] == pytest.approx([RESTART, ADDED.onset, RESTART], abs=0.05)


def test_a_midi_score_is_notated_with_its_own_bars(rehearsal, tmp_path):
    players = {part: Player(part, BUILT_IN[part].program) for part in PARTS}
    beats = beats_at(QUARTER * np.arange(3 * BARS + 1), "3/4")
    write_midi(tmp_path / "a.mid", played(range(1, BARS + 1), 0), players, beats, "3/4")
    scene = hearout.analyse(rehearsal, score=tmp_path / "a.mid", settings=NO_STEMS)
    assert numbers_in(sheets_of(scene)(None).text) == FIRST + SECOND
    assert all(each.ids for each in comparisons(scene) if each.written) and len(scene.takes) == 2


def test_a_score_of_other_music_is_refused(recording, score):
    with pytest.raises(hearout.InputError, match="does not fit the recording"):
        hearout.analyse(recording, score=score, settings=NO_STEMS)


def test_a_flat_player_and_a_late_one_are_named(score):
    notes = played(range(5, 13))
    stems = render(
        [replace(n, onset=n.onset + 0.09, offset=n.offset + 0.09) if n.part == "bassoon" else n for n in notes]
    )
    slower = 2 ** (35 / 1200)
    early = [replace(n, onset=n.onset / slower, offset=n.offset / slower) for n in notes if n.part == "flute"]
    stems["flute"] = transposed(render(early)["flute"], -0.35)
    review = hearout.analyse(mixed(stems.values()), rate=RATE, score=score, settings=NO_STEMS).review
    assert {(each.part, each.kind) for each in review} == {("flute", "flat"), ("bassoon", "late")}
    assert np.median([each.amount for each in review if each.kind == "flat"]) == pytest.approx(-35, abs=6)
    assert np.median([each.amount for each in review if each.kind == "late"]) == pytest.approx(90, abs=20)


def test_a_slow_attack_and_a_vibrato_are_no_faults(score):
    stems = render(played(range(5, 13)))
    samples = np.arange(len(stems["flute"]))
    wobble = RATE * (2 ** (35 / 1200) - 1) / (2 * np.pi * 5.5) * np.sin(2 * np.pi * 5.5 * samples / RATE)
    stems["flute"] = np.interp(samples + wobble, samples, stems["flute"])
    stems["clarinet"] *= np.minimum((samples / RATE - 0.3) % QUARTER / 0.25, 1)
    assert hearout.analyse(mixed(stems.values()), rate=RATE, score=score, settings=NO_STEMS).review == []


def test_a_repeated_pitch_keeps_its_length(tmp_path):
    pitches = [74, 76, 76, 78, 78, 78, 79, 81, 81, 74]
    head = '<score-partwise><part-list><score-part id="P"><part-name>Flute</part-name></score-part></part-list>'
    (tmp_path / "a.xml").write_text(
        f'{head}<part id="P"><measure>{"".join(map(written, pitches))}</measure></part></score-partwise>'
    )
    spans = [(0, 1, 74), (1, 2, 76), (3, 3, 78), (6, 1, 79), (7, 2, 81), (9, 1, 74)]  # no second attack can be heard
    sound = render([note("flute", 0.3 + QUARTER * at, QUARTER * beats - 0.03, pitch) for at, beats, pitch in spans])
    scene = hearout.analyse(sound["flute"], rate=RATE, score=tmp_path / "a.xml", settings=NO_STEMS)
    assert [each.onset for each in scene.notes] == pytest.approx(0.3 + QUARTER * np.arange(10), abs=0.12)
    assert not [each for each in scene.review if each.kind in NOTE_FAULTS]


def test_without_a_score_each_take_has_its_own_beats(rehearsal):
    scene = hearout.analyse(rehearsal, list(PARTS), settings=NO_STEMS)
    first, second = scene.takes
    assert (first.start, second.start) == pytest.approx((0.3, RESTART), abs=0.06) and scene.review == []
    assert first.first_bar <= 1 < first.last_bar <= second.first_bar < second.last_bar
    assert not [beat for beat in scene.beats if first.end + QUARTER < beat.time < second.start - QUARTER]
    assert {chord.onset for chord in scene.chords[1:]} <= {beat.time for beat in scene.beats}
    assert all(each.bar is not None and each.beat >= 1 for each in scene.notes)
    assert np.median([abs(each.cents) for each in scene.notes if each.cents is not None]) < 5


def test_talk_ends_a_take_but_a_general_pause_or_a_cough_makes_none():
    before, after = played([1, 2]), played([3, 4], 4.2)
    assert len(takes_among(before + after, [])) == 1
    assert len(takes_among(before + after, [(3.1, 4.1)])) == 2
    assert takes_among([*before, note("flute", 5.5, 1, 74), note("flute", 20, 0.1, 60)], []) == [(0.3, 6.5)]


def test_a_stop_as_long_as_the_bars_that_are_skipped_still_ends_a_take(score):
    notes = played(range(1, 7)) + played(range(9, 15), 0.3 + 8 * 3 * QUARTER)
    scene = hearout.analyse(mixed(render(notes).values()), rate=RATE, score=score, settings=NO_STEMS)
    assert [(take.first_bar, take.last_bar) for take in scene.takes] == [(1, 6), (9, 14)]


@pytest.mark.parametrize(("seconds", "semitones", "wrong"), [(0.02, 0, [1]), (0, 1, [2]), (0, -1, [])])
def test_a_corrected_note_is_judged_again(followed, seconds, semitones, wrong):
    (fault,) = (each for each in followed.review if each.kind == "wrong")
    notes = [
        replace(n, onset=n.onset + seconds, pitch=n.pitch + semitones)
        if (n.onset, n.part) == (fault.time, "flute")
        else n
        for n in followed.notes
    ]
    assert [
        each.played - each.written for each in replace(followed, notes=notes).review if each.kind == "wrong"
    ] == wrong


def test_a_jump_restates_the_bowing():
    words = "<direction><direction-type><words>pizz.</words></direction-type></direction>"
    tree = ElementTree.fromstring(score_text().replace(BEFORE[6], words))
    kept = etree.fromstring(as_played(tree, [4, 5, 6, 1, 7], [1] * 5, [5, 6, 7, 2, 8]).encode())
    assert [measure.xpath(".//words/text()") for measure in kept.xpath("part[2]/measure")] == [
        [],
        ["pizz."],
        [],
        ["arco"],
        ["pizz."],
    ]
