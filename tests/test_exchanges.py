"""Two lines that began with the wrong players are exchanged."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hearout.basics.notes import Candidates, Player
from hearout.blackboard.exchanges import best_stretches, exchanged
from hearout.buses.messages import Heard, Lines

FLUTE, OBOE, PIANO = Player("flute"), Player("oboe"), Player("piano", polyphony=10)
PAIRS = 24  # of notes, in each of two phrases
UPPER = np.tile([True, False], 2 * PAIRS)
SECOND_PHRASE = np.arange(4 * PAIRS) >= 2 * PAIRS


def duet(for_second, players=(FLUTE, OBOE)):
    """Return two phrases in sixths, the upper line given to the first player. `for_second` is each note's evidence."""
    onset = np.repeat(np.arange(2 * PAIRS) / 2, 2) + 4 * SECOND_PHRASE
    blank = np.zeros(len(onset))
    notes = Candidates(np.arange(len(onset)), onset, onset + 0.5, np.where(UPPER, 76, 67), *[blank] * 9)
    evidence = {"timbre": np.column_stack([blank, for_second])}
    support = np.column_stack([UPPER, ~UPPER]).astype(float)
    return Lines(Heard(notes, None), players, evidence, blank, np.where(UPPER, 1, 2), support)


def test_weak_evidence_on_every_note_exchanges_the_whole_lines():
    lines = exchanged(duet(np.where(UPPER, 0.2, -0.2)))
    assert lines.player.tolist() == UPPER.tolist()
    assert lines.support.argmax(axis=1).tolist() == UPPER.tolist()


def test_where_timbre_says_nothing_the_higher_instrument_gets_the_upper_line():
    players = Player("oboe", centre=75), Player("flute", centre=79)
    assert exchanged(duet(np.zeros(len(UPPER)), players)).player.tolist() == UPPER.tolist()
    assert exchanged(duet(np.where(UPPER, -0.6, 0.6), players)).player.tolist() == (~UPPER).tolist()


def test_one_phrase_is_exchanged_from_the_rest_before_it():
    should_be_second = UPPER == SECOND_PHRASE
    assert exchanged(duet(np.where(should_be_second, 0.3, -0.3))).player.tolist() == should_be_second.tolist()


def test_a_few_misheard_notes_do_not_break_a_line():
    evidence = np.where(UPPER, -0.3, 0.3)
    evidence[10:14] *= -8
    assert exchanged(duet(evidence)).player.tolist() == (~UPPER).tolist()


def test_nobody_gets_a_note_that_they_cannot_play():
    evidence = np.where(UPPER, 3.0, -3.0)
    evidence[20] = -np.inf
    assert exchanged(duet(evidence)).player[[0, 20, 90]].tolist() == [1, 0, 1]


@pytest.mark.parametrize("players", [(FLUTE, FLUTE), (FLUTE, PIANO)])
def test_only_unlike_melody_players_exchange(players):
    assert exchanged(duet(np.where(UPPER, 1.0, -1.0), players)).player.tolist() == (~UPPER).tolist()


@given(st.integers(0, 10_000), st.integers(1, 7))
def test_the_stretches_are_the_best_of_all(seed, size):
    random = np.random.default_rng(seed)
    gains, costs = random.normal(0, 2, size), random.uniform(0, 3, size)

    def total(chosen):
        return gains @ chosen - costs[1:] @ (chosen[1:] != chosen[:-1])

    gain, chosen = best_stretches(gains, costs)
    assert gain == pytest.approx(total(chosen))
    assert gain == pytest.approx(max(total(np.array(each)) for each in itertools.product([False, True], repeat=size)))
