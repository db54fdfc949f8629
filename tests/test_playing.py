"""Ways of playing."""

import numpy as np
import pytest

import hearout
from hearout.basics.matching import f1
from hearout.basics.units import hertz
from scenarios.rendering import RATE, bank_of, mix, note
from tests.conftest import NO_STEMS


def heard(sound, players):
    return hearout.analyse(sound, players, rate=RATE, settings=NO_STEMS)


def tone(pitch, gain):
    """A violin's spectrum along curves of pitch and gain."""
    phase = 2 * np.pi * np.cumsum(hertz(pitch)) / RATE
    amplitudes = bank_of("violin").nearest(round(np.median(pitch))).spectrum[:12]
    return 0.1 * gain * (np.sin(np.outer(phase, np.arange(1, 13))) @ amplitudes)


def test_a_violins_chords_stay_in_one_part():
    chords = [(55, 62, 71, 79), (57, 64, 72), (62, 69, 78), (55, 62, 71, 79)]
    truth = [note("violin", 0.4 + 2 * i, 0.9, pitch) for i, chord in enumerate(chords) for pitch in chord]
    truth += [note("violin", 1.4 + 2 * i + 0.5 * k, 0.42, 74 + 2 * k) for i in range(4) for k in range(2)]
    assert f1(truth, heard(mix(truth), "violin").notes, "part") >= 0.9


def test_joined_repeated_notes_are_each_heard():
    truth = [note("violin", 0.4 + 0.3 * i, 0.27, 69 + i) for i in range(4)]
    truth += [note("violin", 1.6 + 0.15 * i, 0.14, 74) for i in range(8)]
    assert f1(truth, heard(mix(truth), "violin").notes) >= 0.9


def test_the_pianos_ends():
    truth = [note("piano", 0.4 + 0.8 * i, 0.6, pitch) for i, pitch in enumerate([24, 28, 33, 96, 100, 103, 105, 108])]
    assert f1(truth, heard(mix(truth), "piano").notes) == 1


@pytest.mark.parametrize("cents", [50, 70, 85])
def test_wide_vibrato_is_one_note(cents):
    times = np.arange(2 * RATE) / RATE
    vibrato = cents / 100 * np.sin(2 * np.pi * 5.8 * times) * np.minimum(times / 0.2, 1)
    gain = np.minimum(np.minimum(times, 2 - times) / 0.05, 1)
    sound = np.concatenate([np.pad(tone(pitch + vibrato, gain), RATE // 5) for pitch in (69, 76, 64)])
    assert [found.pitch for found in heard(sound, "violin").notes] == [69, 76, 64]


def test_pizzicato_goes_to_the_named_string_player():
    plucked = [
        note("violin", 0.4 + 0.45 * i, 0.3, pitch) for i, pitch in enumerate([67, 71, 74, 72, 69, 66, 67, 74] * 2)
    ]
    held = [note("clarinet", 0.6 + 0.9 * i, 0.8, pitch) for i, pitch in enumerate([59, 60, 57, 62, 64, 60, 57, 59])]
    sound = mix(held)
    times = np.arange(int(0.4 * RATE)) / RATE
    for each in plucked:
        string = 3 * tone(np.full(len(times), each.pitch), np.exp(-times / 0.08) * np.minimum(times / 0.003, 1))
        sound[round(each.onset * RATE) :][: len(string)] += string.astype(np.float32)
    assert f1(plucked + held, heard(sound, "violin,clarinet").notes, "part") >= 0.9


def test_a_melody_is_held_through_a_pianos_strokes_on_its_pitch():
    tune = [note("clarinet", 0.4 + 2.2 * i, 2.0, pitch) for i, pitch in enumerate([67, 65, 64, 62])]
    strokes = [note("piano", each.onset + 1.0, 0.5, each.pitch - below) for each in tune for below in (0, 7, 15)]
    found = heard(mix(tune + strokes), "clarinet,piano").notes
    melody = [each for each in found if each.part == "clarinet"]
    assert [each.pitch for each in melody] == [each.pitch for each in tune]
    assert [each.offset for each in melody] == pytest.approx([each.offset for each in tune], abs=0.25)


@pytest.mark.parametrize("seconds", [0.3, 0.6])
def test_a_long_note_that_fades_in_over_a_chord_is_kept(seconds):
    times = np.arange(3 * RATE) / RATE
    gain = np.minimum(np.minimum((times / seconds) ** 2, (3 - times) / 0.05), 1)
    sound = mix([note("cello", 0.3, 4.2, 48), note("clarinet", 0.3, 4.2, 63)])
    sound[round(1.3 * RATE) :][: len(times)] += tone(81 + 0.15 * np.sin(2 * np.pi * 6 * times), gain).astype(np.float32)
    (found,) = (each for each in heard(sound, "violin,clarinet,cello").notes if each.pitch == 81)
    assert found.offset - found.onset > 2.5
