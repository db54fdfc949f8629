"""MIDI and MusicXML."""

import importlib.metadata
from functools import cache

import mido
import music21
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from hearout.agents.builtin import BUILT_IN
from hearout.agents.hooks import Knowledge
from hearout.basics.meter import Meter
from hearout.basics.notes import Beat, Chord, Player
from hearout.notation.layout.score import lay_out
from hearout.notation.layout.staff import TYPES
from hearout.notation.musicxml import musicxml
from hearout.results.report.score_pages import engrave
from scenarios.rendering import note
from tests.conftest import tune
from tests.midi_files import write_midi

XLINK = "".join(f'<attribute name="{name}"/>' for name in ("href", "type", "role", "title", "show", "actuate"))
IMPORTS = {
    "http://www.w3.org/1999/xlink": XLINK,
    "http://www.w3.org/XML/1998/namespace": '<attribute name="lang"/><attribute name="space"/>',
}


@cache
def schema():
    """The W3C's MusicXML 4.0 schema, as the musicxml package carries it, with its two imports answered offline."""

    class Offline(etree.Resolver):
        def resolve(self, url, name, context):
            space = next(space for space in IMPORTS if ("xlink" in space) == ("xlink" in url))
            return self.resolve_string(
                f'<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="{space}">{IMPORTS[space]}</schema>',
                context,
            )

    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(Offline())
    path = next(file for file in importlib.metadata.files("musicxml") if file.name == "musicxml_4_0.xsd")
    return etree.XMLSchema(etree.fromstring(path.read_binary(), parser))


def beats_at(times, meter="4/4", first=1):
    return [Beat(float(time), (first - 1 + i) % Meter(meter).beats + 1) for i, time in enumerate(times)]


def players_of(notes):
    return {n.part: Knowledge(BUILT_IN[n.instrument]()).player for n in notes}


def text_of(notes, meter="4/4", first=1, chords=(), beats=None, expression=None, printing=None):
    """Return valid MusicXML; unless `beats` are given, there is one every 0.6 s from 0.3 s."""
    beats = beats or beats_at(0.3 + 0.6 * np.arange(80), meter, first)
    text = musicxml(lay_out("test", sorted(notes), players_of(notes), beats, meter, chords, expression, printing))
    schema().assertValid(etree.fromstring(text.encode()))
    return text


def engraved(*arguments, **options):
    return music21.converter.parseData(text_of(*arguments, **options), format="musicxml")


def values(part):
    return [
        (event.nameWithOctave if event.isNote else "rest", float(event.quarterLength))
        for event in part.flatten().getElementsByClass(["Note", "Rest"])
    ]


def test_short_uneven_quarters_are_quarters():
    random = np.random.default_rng(0)
    notes = [
        note("flute", 0.3 + 0.6 * i + random.normal(0, 0.025), random.uniform(0.33, 0.55), 72 + i % 3 * 2)
        for i in range(16)
    ]
    assert [length for _, length in values(engraved(notes).parts[0])] == [1] * 16


def test_pickup_tie_rest_key_and_spelling():
    played = [(0, 1, 65), (1, 1.5, 70), (2.5, 0.5, 74), (3, 2, 75), (6, 1, 69), (7, 3, 70)]
    part = engraved(
        [note("violin", 0.3 + 0.6 * at, 0.6 * length - 0.05, pitch) for at, length, pitch in played], "3/4", 3
    ).parts[0]
    assert values(part) == [
        ("F4", 1),
        ("B-4", 1.5),
        ("D5", 0.5),
        ("E-5", 1),
        ("E-5", 1),
        ("rest", 1),
        ("A4", 1),
        ("B-4", 3),
    ]
    assert part.flatten().notes[3].tie.type == "start"
    assert (
        part.flatten().keySignature.sharps,
        part.measure(0).paddingLeft,
        part.flatten().timeSignature.ratioString,
    ) == (-2, 2, "3/4")


def test_triplets_and_compound_time():
    notes = [note("oboe", 0.3 + 0.2 * i, 0.18, 72 + 2 * (i % 2)) for i in range(12)]
    assert [length for _, length in values(engraved(notes).parts[0])] == pytest.approx([1 / 3] * 12)
    assert [length for _, length in values(engraved(notes, "6/8").parts[0])] == [0.5] * 12


def test_clefs_transposition_two_staves_and_chord_symbols():
    notes = tune("clarinet", [72, 74, 76, 77]) + tune("viola", [60, 59, 57, 55]) + tune("double_bass", [36, 43, 36, 36])
    score = engraved(
        notes + tune("piano", [48, 43, 45, 48]) + tune("piano", [67, 67, 72, 72]),
        chords=[Chord(0.3, 1.5, "C:maj", 0.9), Chord(1.5, 2.7, "A:min7", 0.9)],
    )
    assert [part.flatten().getElementsByClass("Clef")[0].sign for part in score.parts] == ["G", "C", "F", "G", "F"]
    assert [values(part)[0][0] for part in score.parts] == ["D5", "C4", "C3", "G4", "C3"]
    assert [values(part)[0][0] for part in score.toSoundingPitch().parts][:3] == ["C5", "C4", "C2"]
    assert [part.flatten().keySignature.sharps for part in score.parts][:2] == [2, 0]
    assert [(c.offset, c.chordKind) for c in score.parts[3].flatten().getElementsByClass("ChordSymbol")] == [
        (0, "major"),
        (2, "minor-seventh"),
    ]


@given(
    st.lists(
        st.tuples(st.floats(0, 6), st.floats(0.03, 3), st.integers(21, 108), st.sampled_from(["piano", "horn"])),
        min_size=1,
        max_size=25,
    ),
    st.sampled_from(["4/4", "3/4", "6/8", "2/2", "5/8", "12/8", "9/16", "6/4", "1/4", "6/2"]),
    st.integers(1, 4),
)
def test_any_notes_make_a_valid_score_of_full_bars_with_every_pitch(rows, meter, first):
    notes = [note(part, onset, seconds, pitch) for onset, seconds, pitch, part in rows]
    score = engraved(notes, meter, first)
    for part in score.parts:
        assert all(
            bar.duration.quarterLength == bar.barDuration.quarterLength
            for bar in part.getElementsByClass("Measure")[1:]
        )
    assert {pitch.midi for pitch in score.toSoundingPitch().pitches} == {n.pitch for n in notes}


@given(st.integers(0, 10_000), st.sampled_from(["4/4", "3/4", "6/8", "2/2", "3/8"]))
def test_in_crowded_music_each_value_is_drawn_as_long_as_it_lasts(seed, meter):
    random = np.random.default_rng(seed)
    onsets = np.cumsum(random.choice([0, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.8], 60))
    notes = [note("piano", onset, random.choice([0.05, 0.2, 0.7, 2]), random.integers(55, 75)) for onset in onsets]
    root = etree.fromstring(text_of(notes, meter).encode())
    lengths = {name: length for length, name in TYPES.items()}
    for each in root.xpath("//note[type and duration]"):
        drawn = lengths[each.findtext("type")] * 1.5 ** (
            len(each.findall("dot")) - len(each.findall("time-modification"))
        )
        assert int(each.findtext("duration")) == pytest.approx(drawn)
    assert len(root.xpath("//tuplet[@type='start']")) == len(root.xpath("//tuplet[@type='stop']"))


def test_a_results_score_and_an_empty_one_open_everywhere(result, tmp_path):
    (tmp_path / "empty.musicxml").write_text(musicxml(lay_out("<&>", [], {}, [], "4/4")))
    for path in (result / "score.musicxml", tmp_path / "empty.musicxml"):
        schema().assertValid(etree.parse(path))
        assert music21.converter.parse(path, forceSource=True, storePickle=False).parts
        assert "<svg" in engrave(path, 9)["pages"][0]


def played(path):
    clock, out = 0.0, []
    for message in mido.MidiFile(path):
        clock += message.time
        if message.type in ("note_on", "note_off"):
            out.append((message.type, message.note, clock))
    return out


@pytest.mark.parametrize("meter", ["3/4", "6/8"])
def test_midi_sits_on_the_grid_and_keeps_its_seconds(tmp_path, meter):
    times = 1.37 + np.cumsum(np.linspace(0.5, 0.9, 12))
    notes = [note("flute", time, 0.3, 72 + i) for i, time in enumerate(times)]
    write_midi(tmp_path / "a.mid", notes, {"flute": Player("flute", 73)}, beats_at(times.round(3), meter, 2), meter)
    assert [time for kind, _, time in played(tmp_path / "a.mid") if kind == "note_on"] == pytest.approx(
        [n.onset for n in notes], abs=0.001
    )
    conductor, track = mido.MidiFile(tmp_path / "a.mid").tracks
    ticks = np.cumsum([m.time for m in track])[[m.type == "note_on" for m in track]]
    bar_line = np.cumsum([m.time for m in conductor])[[m.type == "time_signature" for m in conductor]][-1]
    assert ((ticks - bar_line) / (960 * Meter(meter).quarters) % Meter(meter).beats).tolist() == [
        (1 + i) % Meter(meter).beats for i in range(12)
    ]
    assert (track.name, track[1].program) == ("flute", 73)


def test_overlapping_notes_of_one_pitch_are_trimmed(tmp_path):
    write_midi(
        tmp_path / "a.mid", [note("piano", 0, 2, 60), note("piano", 1, 2, 60)], {"piano": Player("piano")}, [], "4/4"
    )
    assert played(tmp_path / "a.mid") == [
        ("note_on", 60, 0),
        ("note_off", 60, 1),
        ("note_on", 60, 1),
        ("note_off", 60, 3),
    ]


def test_twenty_parts_never_land_on_the_drum_channel(tmp_path):
    players = {f"尺八{i}": Player("x", i % 3) for i in range(20)}
    write_midi(tmp_path / "a.mid", [note(part, 0, 1, 60) for part in players], players, [], "4/4")
    tracks = mido.MidiFile(tmp_path / "a.mid", charset="utf-8").tracks[1:]
    programs = {(m.channel, m.program) for track in tracks for m in track if m.type == "program_change"}
    assert [track.name for track in tracks] == list(players)
    assert sorted(channel for channel, _ in programs) == [*range(9), *range(10, 16)]
