"""Belief propagation, scopes, chords, and what can be played."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from hearout.basics.notes import Player
from hearout.basics.scopes import Sounded, scopes_of
from hearout.basics.settings import Settings
from hearout.integrator import chords
from hearout.integrator.hypotheses import Sources, note_hypotheses
from hearout.integrator.lines import can_play, owners_of
from hearout.integrator.propagation import Links, propagate
from tests.made_up import candidates


def enumerated(evidence, edges):
    """Return each node's marginal, by brute force."""
    marginals = [np.zeros(len(values)) for values in evidence]
    for states in itertools.product(*(range(len(values)) for values in evidence)):
        weight = np.exp(sum(values[s] for values, s in zip(evidence, states, strict=True)))
        weight *= np.prod([table[states[a], states[b]] for a, b, table in edges])
        for marginal, state in zip(marginals, states, strict=True):
            marginal[state] += weight
    return [marginal / marginal.sum() for marginal in marginals]


def propagated(evidence, edges, **options):
    links = [Links(str(a), np.array([0]), str(b), np.array([0]), table[None]) for a, b, table in edges]
    return [
        belief[0]
        for belief in propagate({str(i): values[None] for i, values in enumerate(evidence)}, links, **options).values()
    ]


@given(st.integers(0, 10_000), st.integers(2, 6))
def test_beliefs_on_a_tree_are_exact(seed, size):
    random = np.random.default_rng(seed)
    evidence = [random.normal(size=random.integers(2, 4)) for _ in range(size)]
    parents = [int(random.integers(child)) for child in range(1, size)]
    edges = [(a, b, random.uniform(0.05, 1, (len(evidence[a]), len(evidence[b])))) for b, a in enumerate(parents, 1)]
    for found, true in zip(
        propagated(evidence, edges, rounds=size, damping=0), enumerated(evidence, edges), strict=True
    ):
        assert found == pytest.approx(true, abs=1e-9)


def test_beliefs_round_a_loop_are_close():
    random = np.random.default_rng(0)
    evidence, edges = list(random.normal(size=(4, 3))), [(i, (i + 1) % 4, np.exp(np.eye(3))) for i in range(4)]
    assert np.array(propagated(evidence, edges)) == pytest.approx(np.array(enumerated(evidence, edges)), abs=0.03)


def sounded(rows):
    onset, offset, pitch, player = np.array(sorted(rows)).T
    return Sounded(onset, offset, pitch.astype(int), player.astype(int))


def test_scopes_join_a_ragged_chord_and_part_a_quick_run():
    rows = [(0.0, 1, 48, 0), (0.04, 1, 60, 1), (0.07, 0.13, 72, 2), (0.14, 0.2, 74, 2), (0.21, 0.3, 76, 2)]
    assert scopes_of(sounded(rows))[0].tolist() == [0, 0, 0, 1, 2]


def test_chords_are_named_through_inversions_and_passing_notes():
    voicings = {
        "C:maj": (52, 60, 67),
        "A:min7": (45, 60, 64, 67),
        "B:dim": (50, 59, 65),
        "G:7": (43, 59, 62, 65),
        "F:min": (41, 60, 68),
    }
    rows = [(i, i + 1, pitch, 0) for i, pitches in enumerate(voicings.values()) for pitch in pitches] + [
        (0.7, 0.95, 74, 1)
    ]
    groups = chords.create_hypotheses(sounded(rows), np.arange(5.0))
    assert [chords.NAMES[best] for best in groups.hypotheses[np.arange(5), groups.scores.argmax(axis=1)]] == list(
        voicings
    )


def test_the_counted_statistics_know_a_cadence():
    number = {name: np.array(i) for i, name in enumerate(chords.NAMES)}
    chances = {
        name: chords.trigram_chances()[chords.trigram_index(number["F:maj"], number["G:7"], number[name])]
        for name in ("C:maj", "F#:maj")
    }
    assert chances["C:maj"] > 20 * chances["F#:maj"]
    assert chords.note_odds(number["A:min"], np.array(72)) > 5 * chords.note_odds(number["A:min"], np.array(73))


def test_the_main_run_has_beats_and_chords(scene):
    assert [beat.time for beat in scene.beats][:8] == pytest.approx(0.3 + 0.6 * np.arange(8), abs=0.05)
    assert scene.chords[0].chord == scene.chords[-1].chord == "C:maj"


def test_sources_that_disagree_on_the_player_do_not_count_against_the_note():
    def chance_of_a_note(line):
        sources = Sources(
            {"presence": np.ones(1)}, {"parts": np.array([[0.0, -5.0]]), "line": line}, np.ones((1, 2), bool)
        )
        return 1 - special.softmax(note_hypotheses(sources, Settings()))[0, 0]

    assert chance_of_a_note(np.array([[-50.0, 0.0]])) == pytest.approx(chance_of_a_note(np.array([[0.0, -50.0]])))


VIOLIN, VIOLA, FLUTE = Player("violin", 40, polyphony=2), Player("viola", 41, polyphony=2), Player("flute", 73)


@pytest.mark.parametrize(
    ("player", "pitches", "playable"),
    [
        (VIOLIN, (55, 62, 71, 79), True),  # a chord on all four strings
        (VIOLIN, (62, 66), True),  # D stopped on the G string
        (VIOLIN, (57, 60), False),  # both on the G string
        (VIOLA, (55, 60), True),
        (VIOLIN, (57, 88), False),  # too wide for a hand
        (VIOLIN, (69, 69), False),
        (FLUTE, (72, 76), False),
        (Player("piano", polyphony=10), (48, 50, 52), True),
    ],
)
def test_what_can_be_played_at_once(player, pitches, playable):
    assert can_play(player, pitches) == playable


def owners(pitches, players, belief, unison=0.0):
    notes = candidates([(0.0, 1.0, pitch, np.zeros(1)) for pitch in pitches])
    return owners_of(notes, players, np.array(belief), np.full(len(pitches), unison))


def test_of_two_notes_on_one_string_the_less_sure_goes_to_another_player_or_to_nobody():
    assert owners([57, 60], [VIOLIN, VIOLA], [(0.02, 0.7, 0.28), (0.01, 0.9, 0.09)]) == [[1], [0]]
    assert owners([57, 60], [VIOLIN, VIOLA], [(0.29, 0.7, 0.01), (0.01, 0.9, 0.09)]) == [[], [0]]


def test_a_unison_gets_each_of_its_players():
    players = [VIOLIN, VIOLIN, VIOLA, FLUTE]
    assert owners([67], players, [(0, 0.4, 0.3, 0.28, 0.02)], unison=0.9) == [[0, 1, 2]]
    assert owners([67], players, [(0, 0.4, 0.3, 0.28, 0.02)], unison=0.1) == [[0]]
