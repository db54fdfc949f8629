"""The ensemble finder, the context network and seats in stereo, on notes whose truth the tests make up."""

import warnings
from itertools import combinations_with_replacement

import numpy as np
import pytest

import hearout
from hearout.agents import timbre_model
from hearout.agents.builtin import BUILT_IN
from hearout.basics.matching import f1
from hearout.basics.notes import Player
from hearout.frontend.context import BLOCK, in_context
from hearout.integrator import repertoire
from hearout.integrator.ensemble import rank_ensembles
from scenarios.rendering import RATE, note, render
from tests.conftest import NO_STEMS
from tests.made_up import candidates, contenders, line


def ranked(notes):
    found = rank_ensembles(notes, contenders(notes))
    return [(chance, sorted(player.instrument for player in players)) for chance, players in found]


def test_tails_call_in_no_further_player():
    parts = [("violin", 76, 0.0), ("violin", 67, 0.1), ("viola", 57, 0.25), ("cello", 43, 0.4)]
    lines = [line(name, low, player=i, ringing=0.2, late=late) for i, (name, low, late) in enumerate(parts)]
    assert ranked(candidates(*lines))[0][1] == ["cello", "viola", "violin", "violin"]


def test_double_stops_are_one_player_and_two_rhythms_are_two():
    tune = line("violin", 72, player=0)
    assert ranked(candidates(tune, line("violin", 64, player=0)[::3]))[0][1] == ["violin"]
    assert ranked(candidates(tune, line("violin", 64, player=1, late=0.25)))[0][1] == ["violin", "violin"]


def test_a_sound_between_two_instruments_is_a_close_call():
    clear = candidates(line("oboe", 69, player=0), line("cello", 48, player=1))
    between = (BUILT_IN["oboe"]().bank.timbre + BUILT_IN["trumpet"]().bank.timbre) / 2
    timbre = clear.timbre.copy()
    timbre[clear.pitch > 60, : len(between)] = between
    sure, unsure = (ranked(notes)[0] for notes in (clear, clear.but(timbre=timbre, own_timbre=timbre)))
    assert sure[1] == ["cello", "oboe"] and unsure[0] < sure[0] - 0.1


def test_the_repertoire_prefers_usual_line_ups_and_rules_none_out():
    def odds(*names):
        return repertoire.log_prior([Player(name, polyphony=10 if name == "piano" else 1) for name in names])

    quartet = ("violin", "violin", "viola", "cello")
    assert odds(*quartet) > odds("violin", "viola", "viola", "cello") > odds("violin", "tuba", "oboe", "kazoo") > -20
    duos = combinations_with_replacement(repertoire.FAMILY_OF, 2)
    total = sum(repertoire.free_chance([Player(name) for name in duo]) for duo in duos)
    assert total == pytest.approx(repertoire.MELODY_PLAYERS[2] * (1 - repertoire.appearances("piano")), rel=0.15)


def test_a_line_mends_one_notes_timbre_in_every_block():
    notes = candidates(line("flute", 74, player=0, count=BLOCK), line("cello", 43, player=1, count=BLOCK))
    flute, oboe = (BUILT_IN[name]().bank.timbre for name in ("flute", "oboe"))
    odd = np.flatnonzero(notes.pitch > 60)[10::30]
    timbre = notes.timbre.copy()
    timbre[odd, : len(oboe)] = oboe
    judged = in_context(notes.but(timbre=timbre), notes[:0]).timbre[odd]
    assert (timbre_model.log_likelihood(judged, flute) > timbre_model.log_likelihood(judged, oboe)).all()


@pytest.fixture(scope="module")
def crossing_duo():
    random = np.random.default_rng(0)
    truth = []
    for beat in range(28):
        first, second = random.choice([62, 64, 66, 67, 69, 71, 73, 76], 2, replace=False)
        truth += [note("violin", 0.3 + 0.4 * beat, 0.33, first), note("violin_2", 0.5 + 0.4 * beat, 0.33, second)]
    return truth, list(render(truth).values())


def by_part(truth, sound):
    found = hearout.analyse(sound, "violin,violin", rate=RATE, settings=NO_STEMS).notes
    other = {"violin": "violin_2", "violin_2": "violin"}
    swapped = [note(other[n.part], n.onset, n.offset - n.onset, n.pitch) for n in found]
    return max(f1(truth, notes, "part") for notes in (found, swapped)), found


def test_position_tells_two_violins_apart(crossing_duo):
    truth, (first, second) = crossing_duo
    stereo = np.c_[first + 0.4 * np.roll(second, 8), 0.4 * np.roll(first, 8) + second]
    in_stereo, in_mono = by_part(truth, stereo)[0], by_part(truth, stereo.mean(axis=1))[0]
    assert in_stereo >= max(0.9, in_mono)


@pytest.mark.parametrize("sign", [1, -1])
def test_alike_or_inverted_channels_change_nothing(crossing_duo, sign):
    truth, stems = crossing_duo
    mono = np.sum(stems, axis=0)
    assert f1(by_part(truth, mono)[1], by_part(truth, np.c_[mono, sign * mono])[1], "part") == 1


def test_a_player_who_was_not_named_is_warned_of(recording):
    with pytest.warns(hearout.HearoutWarning, match="most likely the clarinet.*--instruments flute,piano,clarinet"):
        hearout.analyse(recording, "flute,piano", settings=NO_STEMS)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        hearout.analyse(recording, "flute,piano,clarinet", settings=NO_STEMS)


def test_a_notes_confidence_includes_the_line_ups(recording, scene):
    found = hearout.analyse(recording, settings=NO_STEMS)
    assert sorted(found.parts) == sorted(scene.parts) and found.summary["players_confidence"] < 1
    assert all(unnamed.confidence < named.confidence for unnamed, named in zip(found.notes, scene.notes, strict=True))
