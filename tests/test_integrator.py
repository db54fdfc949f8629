"""Belief propagation, scopes and chords."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hearout.basics.notes import Candidates, Player
from hearout.basics.settings import Settings
from hearout.buses.messages import Heard, Lines
from hearout.integrator import chords
from hearout.integrator.knowledge import decision_weights
from hearout.integrator.network import note_hypotheses
from hearout.integrator.propagation import Links, propagate
from hearout.integrator.scopes import Sounded, scopes_of
from hearout.integrator.sources import Situation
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
    blank = np.zeros(1)
    notes = Candidates(np.arange(1), blank, blank + 0.3, np.array([60]), *[blank] * 9).but(presence=blank + 0.9)
    settings = Settings(without=("tone_memory", "harmonic_grouping"))

    def best_odds(position):
        evidence = {"timbre": np.array([[0.0, -5.0]]), "position": np.array([position])}
        players = Player("violin"), Player("viola")
        lines = Lines(Heard(notes, None), players, evidence, blank, np.zeros(1, int), np.zeros((1, 2)))
        return note_hypotheses(Situation(lines, np.zeros(0)), decision_weights(), settings)[0, 1:].max()

    assert best_odds([-5.0, 0.0]) == pytest.approx(best_odds([0.0, -5.0]))


def test_a_melody_is_less_likely_to_start_its_pitch_again_with_a_drum():
    notes = candidates([(0.0, 1.0, 60, np.zeros(1)), (1.0, 2.0, 60, np.zeros(1)), (2.0, 3.0, 62, np.zeros(1))])
    evidence = {"timbre": np.zeros((3, 1))}
    lines = Lines(Heard(notes, None), (Player("violin"),), evidence, np.zeros(3), np.ones(3, int), np.zeros((3, 1)))
    settings = Settings(without=("tone_memory", "harmonic_grouping"))

    def odds(strokes):
        now = Situation(lines.but(strokes=strokes), np.zeros(0))
        return note_hypotheses(now, decision_weights(), settings)[:, 1]

    lost = odds(()) - odds((0.0, 1.02, 2.0))
    assert lost[1] > 0.5 and lost[0] == lost[2] == 0
    assert odds((0.5, 1.5)) == pytest.approx(odds(()))
