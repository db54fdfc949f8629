"""What the agents learn of their players, and what the mediator and the blackboard make of the notes with it."""

import numpy as np
import pytest

from hearout.agents.adaptation import adapted_to
from hearout.agents.fingerprints import REACH, standardised
from hearout.basics.settings import Settings
from hearout.basics.units import RATE, hertz
from hearout.blackboard.repeats import echoes
from hearout.buses.messages import Lesson
from hearout.frontend.imprints import with_imprints
from hearout.frontend.note_finding import Found
from hearout.mediator.sharing import shares_of
from tests.made_up import candidates, sound_of

STEP = 0.5
NOTHING_HELD = Found(*np.zeros((5, 0), int))
LEFT, RIGHT = [1.0, 0.4], [0.4, 1.0]


def heard(gains, partials=1.0):
    """Notes on a few pitches, each with its row of `gains` for the channels and of amplitudes for 16 partials."""
    random = np.random.default_rng(0)
    pitches = random.choice([62, 64, 66, 67], len(gains))
    times = np.arange(round(STEP * RATE)) / RATE
    numbers = np.arange(1, 17)
    amplitudes = np.broadcast_to(partials / numbers, (len(gains), 16))
    tones = [
        own @ np.sin(2 * np.pi * np.outer(hertz(pitch) * numbers, times))
        for pitch, own in zip(pitches, amplitudes, strict=True)
    ]
    sound = np.vstack([np.outer(tone, own) for tone, own in zip(tones, gains, strict=True)])
    sound += random.normal(0, 0.001, sound.shape)
    timbre = np.r_[sound_of("violin"), np.zeros(16)]
    notes = candidates([(STEP * i, STEP * (i + 0.9), pitch, timbre) for i, pitch in enumerate(pitches)])
    return with_imprints(notes, NOTHING_HELD, sound.astype(np.float32), 0.0, 440.0)


def answers(notes, belief):
    lesson = Lesson((), standardised(notes, Settings()), notes.timbre, belief)
    return lesson, [adapted_to(lesson, player, sound_of("violin")) for player in range(2)]


def leaning(notes, belief, source="place"):
    """The log odds of each note for the second player."""
    _, (first, second) = answers(notes, belief)
    return getattr(second, source) - getattr(first, source)


PLAYER = np.arange(60) % 2
MOSTLY_RIGHT = np.eye(2)[np.where(np.arange(60) % 5, PLAYER, 1 - PLAYER)]


@pytest.mark.parametrize(
    "seats", [(LEFT, RIGHT), ([1, 1, 1, 0.3], [1, 1, 0.3, 1])], ids=["stereo", "the last two of four"]
)
def test_a_fingerprint_mends_the_wrong_labels_that_it_was_taught(seats):
    assert ((leaning(heard(np.array(seats)[PLAYER]), MOSTLY_RIGHT) > 0) == PLAYER).all()


def test_in_mono_the_partials_levels_tell_the_players_apart():
    bodies = np.array([np.resize([1, 2, 0.5], 16), np.resize([1, 0.5, 2], 16)])
    notes = heard(np.ones((60, 1)), bodies[PLAYER])
    assert ((leaning(notes, MOSTLY_RIGHT, "colour") > 0) == PLAYER).all()
    assert not leaning(notes, MOSTLY_RIGHT).any()


def test_channels_that_differ_only_by_noise_say_nothing():
    assert np.abs(leaning(heard(np.ones((60, 2))), MOSTLY_RIGHT)).max() < 0.05


def test_no_note_vouches_for_itself():
    notes = heard(np.array([LEFT, RIGHT])[PLAYER])
    changed = MOSTLY_RIGHT.copy()
    changed[31] = changed[31, ::-1]
    before, after = leaning(notes, MOSTLY_RIGHT), leaning(notes, changed)
    assert after[31] == pytest.approx(before[31]) and after != pytest.approx(before)


def test_players_who_change_seats_between_takes_are_followed():
    second_take = np.arange(60) >= 30
    notes = heard(np.array([LEFT, RIGHT])[PLAYER ^ second_take])
    notes = notes.but(onset=notes.onset + REACH * second_take)
    assert ((leaning(notes, np.eye(2)[PLAYER]) > 0) == PLAYER).mean() > 0.9


def test_the_mediator_shares_a_unison_between_two_seats():
    gains = np.array([LEFT, RIGHT])[PLAYER]
    gains[30] = np.add(LEFT, RIGHT)
    lesson, adapted = answers(heard(gains), np.eye(2)[PLAYER])
    shares = shares_of(lesson.imprints, adapted, Settings())
    assert shares[30] == pytest.approx([0.5, 0.5], abs=0.1)
    assert np.delete(shares[np.arange(60), PLAYER], 30).min() > 0.85


def test_a_passage_that_returns_echoes_and_its_variation_does_not():
    tune = np.random.default_rng(0).integers(60, 80, 40)
    pitch = np.r_[tune, tune]
    pitch[60] = 90
    onset = np.cumsum(np.repeat([0.15, 0.16], 40))
    likeness = echoes(onset, pitch, np.ones(80)).toarray()
    inner = np.setdiff1d(np.arange(8, 32), 20)
    assert (likeness[inner].argmax(axis=1) == inner + 40).all() and not likeness[60].any()
