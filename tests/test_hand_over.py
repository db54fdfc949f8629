"""What other programs are given: the MIDI's bars and signatures, and parts in another key."""

import re
import shutil
from dataclasses import replace

import mido
import music21
import numpy as np
import pytest
from lxml import etree

import hearout
from hearout.basics.meter import Meter
from hearout.basics.notes import Beat, Note
from hearout.basics.rehearsal import PlayedBar
from hearout.notation.midi import conductor_events
from hearout.notation.printing import Printing
from hearout.notation.tempo_map import tempo_map
from hearout.results import engraving
from tests.conftest import cli, refusal
from tests.test_writers import schema

E_FLAT = [63, 65, 67, 68, 70, 72, 74, 75, 70, 67, 63, 63]


def saved(scene, folder, start, meter="3/4", first_beat=1):
    times = [round(start + 0.5 * row, 3) for row in range(len(E_FLAT))]
    notes = [Note(time, time + 0.4, pitch, "flute", "flute") for time, pitch in zip(times, E_FLAT, strict=True)]
    beats = [Beat(time, 1 + (first_beat - 1 + row) % Meter(meter).beats) for row, time in enumerate(times)]
    summary = scene.summary | {"meter": meter, "duration": start + 10, "takes": []}
    return replace(scene, notes=notes, beats=beats, chords=[], summary=summary).save(folder)


def daw_bars(path):
    """Return the bar in which a DAW shows each note, and how far into it in quarters."""
    conductor, track, *_ = mido.MidiFile(path).tracks
    ticks = np.cumsum([m.time for m in conductor])
    signatures = {tick: m for tick, m in zip(ticks.tolist(), conductor, strict=True) if m.type == "time_signature"}
    lines, now = [0], signatures[0]
    for _ in range(20):
        now = signatures.get(lines[-1], now)
        lines.append(lines[-1] + 3840 * now.numerator // now.denominator)
    onsets = np.cumsum([m.time for m in track])[[m.type == "note_on" for m in track]]
    bars = np.searchsorted(lines, onsets + 2)
    return bars.tolist(), ((onsets - np.array(lines)[bars - 1]) / 960).round(2).tolist()


@pytest.mark.parametrize("start", [0, 0.01, 0.3, 4.1, 60])
@pytest.mark.parametrize("first_beat", [1, 3])
def test_a_daw_numbers_the_bars_as_the_score_does(scene, tmp_path, start, first_beat):
    folder = saved(scene, tmp_path / "a", start, first_beat=first_beat)
    notes, file = hearout.load(folder).notes, mido.MidiFile(folder / "notes.mid")
    bars, places = daw_bars(folder / "notes.mid")
    assert bars == [max(note.bar, 1) for note in notes]
    assert [place + 1 for bar, place in zip(bars, places, strict=True) if bar > 1] == [
        n.beat for n in notes if n.bar > 1
    ]
    assert all(20 <= round(mido.tempo2bpm(m.tempo)) <= 300 for m in file if m.type == "set_tempo")
    clock = np.cumsum([m.time for m in file])
    assert clock[[m.type == "note_on" for m in file]] == pytest.approx([note.onset for note in notes], abs=0.002)
    assert file.length == pytest.approx(start + 10, abs=0.01)


@pytest.mark.parametrize(("meter", "clocks"), [("3/4", 24), ("6/8", 36), ("2/2", 48)])
def test_the_midi_has_the_key_and_a_click_on_each_beat(scene, tmp_path, meter, clocks):
    folder = saved(scene, tmp_path / "a", 0.5, meter)
    file = mido.MidiFile(folder / "notes.mid")
    assert [m.key for m in file if m.type == "key_signature"] == ["Eb"] and hearout.load(folder).key == "Eb major"
    assert {m.clocks_per_click for m in file if m.type == "time_signature"} == {clocks}


def test_a_long_gap_between_takes_keeps_its_seconds_and_a_jump_is_marked():
    bars = [PlayedBar(0, 1, 1, 1, "2/4"), PlayedBar(600, 601, 2, 17, "6/8")]
    tempo = tempo_map([Beat(time, 1 + row % 2) for row, time in enumerate([0, 0.5, 600, 600.5])], bars, [], "2/4")
    marks = [(tick, message[3:]) for tick, message in conductor_events(tempo) if message[1] == 0x06]
    assert marks == [(tempo.ticks_at(np.array([600.0]))[0], b"Bar 17")]


@pytest.mark.parametrize("semitones", [-2, 1, 6, 12])
def test_transposed_parts_sound_so_much_higher_and_can_be_taken_back(result, scene, tmp_path, semitones, monkeypatch):
    monkeypatch.setattr(engraving, "pdf_of", lambda *_: b"")
    folder = shutil.copytree(result, tmp_path / "trio")
    engraving.engrave(folder, "a4", Printing(transpose=semitones))
    for part in ("clarinet", "flute"):
        path = folder / f"parts/{part}.musicxml"
        schema().assertValid(etree.parse(path))
        read = music21.converter.parse(path, forceSource=True, storePickle=False).stripTies().toSoundingPitch()
        wanted = [note.pitch + semitones for note in scene.notes if note.part == part]
        assert [note.pitch.midi for note in read.recurse().getElementsByClass("Note")] == wanted
        assert "<accidental" not in path.read_text() and abs(int(re.search("<fifths>(.*?)<", path.read_text())[1])) < 7
    assert (folder / "notes.mid").read_bytes() == (result / "notes.mid").read_bytes()
    engraving.engrave(folder, "a4", Printing())
    assert (folder / "score.musicxml").read_text() == (result / "score.musicxml").read_text()


def test_the_command_keeps_a_transposition_and_refuses_a_wild_one(result, tmp_path):
    folder = shutil.copytree(result, tmp_path / "trio")
    assert cli("engrave", folder, "--transpose", -2).returncode == 0
    assert Printing.of(hearout.load(folder).summary).transpose == -2
    assert "from -12 to 12" in refusal(cli("engrave", folder, "--transpose", 40))


def test_a_bar_that_a_repeat_divides_is_one_in_the_midi():
    bars = [PlayedBar(0, 0.83, 1, 8, "6/8"), PlayedBar(0.83, 1, 1, 0, "6/8", beat=2.667), PlayedBar(1, 2, 1, 1, "6/8")]
    tempo = tempo_map([Beat(row / 2, 1 + row % 2) for row in range(5)], bars, [], "6/8")
    assert [bar.periods for bar in tempo.bars] == [(0.5, 0.5)] * 2
