"""A pitch that drifts is followed, and a metronome's beeps are no notes."""

from dataclasses import replace

import numpy as np
import pytest
import soxr

import hearout
from hearout.audio.decoding import open_array
from hearout.basics.drift import STEADY
from hearout.basics.matching import f1
from hearout.frontend.drift import find_drift
from hearout.frontend.recording import prepare
from hearout.frontend.tuning import Glimpse
from hearout.separation.sifting import sift
from scenarios.practice_room import Metronome, bent
from scenarios.rendering import RATE, mix, note, render
from tests.conftest import NO_STEMS, tune

PLAYERS = ["flute", "clarinet"]
DUET = sorted(
    tune("flute", [76, 77, 79, 81, 79, 77, 74, 76] * 3) + tune("clarinet", [67, 69, 64, 65, 62, 60, 65, 67] * 3)
)
pytestmark = pytest.mark.filterwarnings("ignore::hearout.HearoutWarning")


@pytest.fixture(scope="module")
def parts():
    return render(DUET)


@pytest.fixture(scope="module")
def duet(parts):
    return sum(parts.values())


def decibels(wanted, got):
    return 10 * np.log10(np.square(wanted).sum() / np.square(got - wanted).sum())


def sifted(sound, folder, rate=RATE):
    return sift(prepare(open_array(sound, rate), folder, NO_STEMS), NO_STEMS, percussion_named=False)


@pytest.mark.parametrize(("semitones", "given"), [(-1.3, None), (0.9, 440)])
def test_a_drift_is_followed_through_notes_stems_and_bends(parts, duet, semitones, given):
    sound, truth = bent(duet, DUET, lambda share: semitones * share)
    scene = hearout.analyse(sound, PLAYERS, rate=RATE, settings=hearout.Settings(tuning=given, bends=True))
    assert f1(truth, scene.notes, "part") > 0.95
    assert scene.tuning == pytest.approx(440, abs=3)
    assert given or "its pitch sinks by up to 1" in scene.summary["warnings"][0]
    flute = bent(parts["flute"], DUET, lambda share: semitones * share)[0]
    assert decibels(flute[-3 * RATE :], scene.stem("flute").ravel()[-3 * RATE :]) > 12
    cents = [np.median(contour.cents) for contour in scene.expression.contours.values()]
    assert np.abs(cents[-8:]).mean() < 20


def test_a_steady_recording_is_left_as_it_is(duet, tmp_path):
    found = sifted(duet, tmp_path)
    assert found.music is found.whole and found.music.drift is STEADY


def glimpses(semitones, pause_before=None):
    silence = 10.0 * (np.arange(len(semitones)) >= (pause_before or len(semitones)))
    return [Glimpse(i + silence[i], silence[i], np.array([60 + each]), np.ones(1)) for i, each in enumerate(semitones)]


def test_a_singer_who_is_only_out_of_tune_is_not_followed():
    assert find_drift(glimpses(np.random.default_rng(0).normal(0, 0.25, 200))) is STEADY


@pytest.mark.parametrize(("resumed", "kept"), [(0.0, 0.0), (-0.6, -0.6)])
def test_after_a_pause_a_choir_takes_its_pitch_afresh_or_goes_on(resumed, kept):
    sunk = np.linspace(0, resumed or -0.9, 60)
    drift = find_drift(glimpses(np.append(sunk, np.full(30, resumed)), pause_before=60))
    assert drift.at([59, 90]) == pytest.approx([sunk[-1], kept], abs=0.1)


def test_beeps_are_no_notes_and_no_player_and_go_to_the_residual(duet):
    sound, truth = Metronome(bpm=108).over(duet, DUET)
    scene = hearout.analyse(sound, rate=RATE)
    assert sorted(scene.parts) == sorted(PLAYERS) and f1(truth, scene.notes) > 0.95
    beeps = sound - Metronome(bpm=108, loudness=0).over(duet, DUET)[0]
    assert decibels(beeps, scene.stem("residual").ravel()) > 6


@pytest.mark.parametrize(
    "metronome",
    [
        Metronome(440, 880, 0.15, bpm=66, beats=3),
        Metronome(1046, 2093, 0.08, "square", bpm=132, free_running=True),
        Metronome(1320, 1320, 0.03, bpm=176, accent_gain=2),
        Metronome(800, 1200, 0.06, "wood", bpm=112, loudness=4),
    ],
)
def test_beeps_of_other_kinds_leave_each_channel(duet, tmp_path, metronome):
    music = replace(metronome, loudness=0).over(duet, [])[0]
    beeps = metronome.over(duet, [])[0] - music
    music, beeps = (soxr.resample(np.outer(*each), RATE, 44100) for each in ((music, [1, 0.5]), (beeps, [0.3, 1])))
    left = sifted(music + beeps, tmp_path, 44100).music.samples(0, len(music))
    assert decibels(beeps, music + beeps - left) > 11


def test_a_count_in_alone_is_taken_out(duet, tmp_path):
    metronome = Metronome()
    count_in = metronome.over(duet, [])[0][: round((metronome.count_in - 0.1) * RATE)]
    left = sifted(np.append(count_in, duet), tmp_path).music.samples(0, len(count_in))
    assert np.square(left).sum() < 0.01 * np.square(count_in).sum()


@pytest.mark.parametrize("instrument", ["violin", "flute"])
def test_a_note_that_a_sequencer_repeats_is_no_metronome(tmp_path, instrument):
    repeated = [note(instrument, 0.3 + 0.4 * i, 0.14, 81) for i in range(12)]
    found = sifted(mix(repeated + tune("clarinet", [67, 69, 64, 65, 62, 60, 65, 67])), tmp_path)
    assert found.music is found.whole
