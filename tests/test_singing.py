"""What is done for a singer alone: scoops and drift stay one note, and the stem keeps the consonants."""

import numpy as np
import pytest
from scipy import signal

import hearout
from hearout.basics.notes import Candidates, Player
from hearout.buses.messages import Heard
from hearout.integrator.lines import Lines
from hearout.integrator.singing import is_one_note, slides_of, steps_to_meant, with_drift
from scenarios.rendering import RATE, note, render


def sing(pitch):
    """Return a vowel that follows a pitch, given for each sample."""
    phase = 2 * np.pi * np.cumsum(440 * 2 ** ((pitch - 69) / 12)) / RATE
    wave = sum(np.sin(number * phase) * amplitude for number, amplitude in enumerate([1, 0.6, 0.8, 0.3, 0.1, 0.1], 1))
    return 0.1 * wave * signal.windows.tukey(len(pitch), 0.05)


@pytest.mark.parametrize(
    ("lengths", "keys", "sung", "is_one"),
    [
        ((0.1, 0.6), (59, 60), (59, 60), True),
        ((0.5, 0.5), (60, 59), (59.7, 59.4), True),
        ((0.5, 0.5), (60, 59), (60, 59), False),
        ((0.12, 0.12), (59, 60), (59, 60), False),
        ((0.1, 0.6), (60, 60), (60, 60), False),
    ],
    ids=["scoop", "drift", "step", "run", "new syllable"],
)
def test_which_pieces_are_one_note(lengths, keys, sung, is_one):
    assert is_one_note(lengths, keys, sung) == is_one


def test_a_scoop_is_part_of_its_note():
    times = np.arange(RATE) / RATE
    scoop = np.interp(times, [0.13, 0.18], [-1, 0])
    sound = np.concatenate([np.pad(sing(pitch + scoop), (RATE // 4, 0)) for pitch in (57, 60, 64)])
    notes = hearout.analyse(sound, "voice", rate=RATE, settings=hearout.Settings(stems=False, tuning=440)).notes
    assert [each.pitch for each in notes] == [57, 60, 64]
    assert [each.onset for each in notes] == pytest.approx([0.25, 1.5, 2.75], abs=0.05)


def test_a_note_runs_on_through_its_drift_but_not_past_the_next():
    onset, offset, pitch = np.array([(0, 1, 60), (0.9, 2, 61), (1.9, 3.5, 60), (3, 4, 64), (4, 5, 67), (4.5, 6, 65)]).T
    blank = np.zeros(len(onset))
    notes = Candidates(np.arange(len(onset)), onset, offset, pitch, *[blank] * 11).but(presence=blank + 0.3)
    sung = np.array([0, 3])
    assert with_drift(notes, sung, ~np.isin(notes.number, sung), offset).tolist() == [3, 4]


@pytest.mark.parametrize(
    ("key", "tuning", "later", "step"),
    [(61, 0.42, 0, 1), (61, -0.42, 0, -1), (61, 0.1, 0, 0), (62, 0.45, 0, 0), (61, 0.42, 60, 0)],
    ids=["flat D", "sharp C", "a true C sharp", "sharp D", "long after the tune"],
)
def test_a_pitch_between_two_keys_goes_to_the_one_that_the_tune_uses(key, tuning, later, step):
    tune = [60, 62, 64, 65, 67, 64, 62, 60]
    onset = np.append(np.arange(8) / 2, 4 + later)
    steps = steps_to_meant(onset, np.array([*tune, key]), np.append(np.zeros(8), tuning))
    assert steps.tolist() == [0] * 8 + [step]


def test_a_consonant_goes_to_the_singer_and_not_to_the_piano(tmp_path):
    piano = render([note("piano", 0.2, 2.2, 48), note("piano", 0.2, 2.2, 64)])["piano"]
    white = np.random.default_rng(0).standard_normal(RATE // 5)
    consonant = 0.03 * signal.sosfilt(signal.butter(4, 4000, "high", fs=RATE, output="sos"), white)
    voice = np.concatenate([np.zeros(RATE), consonant, sing(np.full(RATE, 62))])
    sound = piano * voice.std() / piano.std() + np.pad(voice, (0, len(piano) - len(voice)))
    score = tmp_path / "notes.csv"
    score.write_text("onset,offset,pitch,instrument\n0.2,2.4,48,piano\n0.2,2.4,64,piano\n1.2,2.2,62,voice\n")
    stem = hearout.analyse(sound, rate=RATE, score=score).stem("voice")
    assert stem[RATE:][: len(consonant)] @ consonant > 0.9 * consonant @ consonant


def test_only_a_singers_rejected_candidates_go_to_a_stem():
    blank = np.zeros(5)
    notes = Candidates(np.array([0, 0, 1, 2, 3]), blank, blank + 0.2, np.full(5, 60), *[blank] * 11)
    players = Player("piano", 0, polyphony=10), Player("voice", 53)
    # A sung note, a second player on it, a scoop, the piano's ghost, and a piece that was joined to its note.
    beliefs = np.array([(0, 0, 1), (0.8, 0, 0.2), (0.9, 0.02, 0.08), (0.9, 0.08, 0.02), (0, 0, 1)])
    slides = slides_of(
        Lines(Heard(notes, None), players, np.zeros(5, int), beliefs), kept=np.arange(5) == 0, order=[1, 0]
    )
    assert slides.source.tolist() == [2, 4] and slides.part.tolist() == [0, 0]
