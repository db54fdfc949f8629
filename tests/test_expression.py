"""Loudness and pitch within notes, and the pedal: from the sound to the MIDI file."""

import mido
import numpy as np
import pytest

import hearout
from hearout.basics.notes import Player
from hearout.basics.units import RATE, hertz
from hearout.frontend.contours import measure_expression
from hearout.frontend.recording import prepare
from hearout.running.request import open_source
from scenarios.rendering import note
from tests.midi_files import write_midi

PLAYERS = {"violin": Player("violin", 40), "piano": Player("piano", 0, 10)}


def tone(pitch, amplitude, cents=0.0, tuning=440.0):
    phase = 2 * np.pi * np.cumsum(np.broadcast_to(hertz(pitch + cents / 100, tuning), len(amplitude))) / RATE
    return amplitude * sum(np.sin(n * phase) / n for n in range(1, 6))


def messages(folder, sound, notes, tuning=440.0, bends=False):
    """Return the MIDI messages of these notes as they are in this sound, with times in seconds from the start."""
    recording = prepare(open_source(0.1 * sound, RATE), folder, hearout.Settings(tuning=tuning))
    expression = measure_expression(recording, notes, PLAYERS, 0, bends=bends)
    write_midi(folder / "a.mid", notes, PLAYERS, [], "4/4", expression)
    found = list(mido.MidiFile(folder / "a.mid"))
    return [message.copy(time=time) for message, time in zip(found, np.cumsum([m.time for m in found]), strict=True)]


def controller(found, number):
    return [message for message in found if message.type == "control_change" and message.control == number]


def test_a_swell_becomes_controller_11(tmp_path):
    found = messages(tmp_path, tone(69, np.geomspace(0.1, 1, 2 * RATE)), [note("violin", 0, 2, 69)])
    values = [message.value for message in controller(found, 11)]
    assert values == sorted(values) and values[0] == pytest.approx(127 * 0.1**0.5, abs=8) and values[-1] > 122
    assert not any(message.type == "pitchwheel" for message in found)


def test_a_vibrato_bends_about_the_recordings_tuning_under_another_player(tmp_path):
    time = np.arange(14 * RATE) / RATE  # across the edge of a block
    vibrato = 30 * np.sin(2 * np.pi * 5 * time)
    sound = tone(69, np.ones(len(time)), vibrato, 430) + tone(50, np.ones(len(time)), tuning=430)
    found = messages(tmp_path, sound, [note("piano", 0, 14, 50), note("violin", 0, 14, 69)], 430, bends=True)
    at, cents = np.array([(m.time, m.pitch / 8192 * 200) for m in found if m.type == "pitchwheel"]).T
    assert np.median(np.abs(cents - np.interp(at, time, vibrato))) < 7
    assert controller(found, 6)[0].value == 2


@pytest.mark.parametrize("pedalled", [True, False])
def test_the_pedal_is_down_while_notes_ring_on(tmp_path, pedalled):
    sound = np.zeros(6 * RATE)
    notes = []
    for step, pitch in enumerate([48, 52, 55, 58, 62, 65, 43, 47, 50, 53, 57, 61]):
        first = round((0.2 + 0.4 * step) * RATE)
        length = round(0.4 * (6 - step % 6 if pedalled else 1) * RATE)
        sound[first : first + length] += tone(pitch, np.exp(-np.arange(length) / RATE))
        notes.append(note("piano", first / RATE, 0.35, pitch))
    pedal = controller(messages(tmp_path, sound, notes), 64)
    assert [message.value for message in pedal] == [127, 0, 127, 0] * pedalled
    assert [message.time for message in pedal] == pytest.approx([0.2, 2.6, 2.6, 5.0] * pedalled, abs=0.15)


def test_a_loaded_result_keeps_its_expression(result, tmp_path):
    copy = hearout.load(result).save(tmp_path / "copy")
    assert controller(mido.MidiFile(copy / "notes.mid"), 11)
    assert (copy / "notes.mid").read_bytes() == (result / "notes.mid").read_bytes()
    (copy / "expression.json").write_text("[]")
    with pytest.raises(hearout.InputError, match="expression.json"):
        hearout.load(copy)
