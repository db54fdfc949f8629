"""The networks of parts and of players, on notes whose truth the tests make up."""

import numpy as np
import pytest

from hearout.agents.builtin import BUILT_IN
from hearout.integrator.parts import BLOCK, NEIGHBOURS, blocks_of, count_odds
from hearout.integrator.players import Advice, read_parts
from tests.made_up import candidates, contenders, line

QUARTET = {"violin": 2, "viola": 1, "cello": 1}


def read(notes, counts, **advice):
    columns = np.repeat(np.arange(len(counts)), list(counts.values()))
    by_player = contenders(notes, counts).part(slice(None), columns)
    return read_parts(notes, by_player, Advice.none(len(notes), len(columns)).but(**advice))


def named(notes, counts):
    return np.repeat(list(counts), list(counts.values()))[read(notes, counts).odds.argmax(axis=1)]


def test_every_note_is_judged_once_with_neighbours_on_both_sides():
    for count in range(1, 5 * BLOCK):
        rows = np.arange(count)
        blocks = [(rows[heard], rows[heard][own]) for heard, own in blocks_of(count)]
        assert np.concatenate([own for _, own in blocks]).tolist() == rows.tolist()
        for heard, own in blocks:
            assert len(heard) <= BLOCK + 2 * NEIGHBOURS
            assert heard[0] == max(own[0] - NEIGHBOURS, 0) and heard[-1] == min(own[-1] + NEIGHBOURS, count - 1)


@pytest.mark.parametrize("count", [16, 2 * BLOCK])
def test_where_timbre_cannot_tell_the_viola_has_the_third_line(count):
    sounds = {79: "violin", 68: "violin|viola", 58: "violin|viola", 43: "cello"}
    notes = candidates(*(line(sound, low, player=i, count=count) for i, (low, sound) in enumerate(sounds.items())))
    truth = np.select([notes.pitch >= 68, notes.pitch >= 58], ["violin", "viola"], "cello")
    assert (named(notes, QUARTET) == truth).all()


def test_a_clear_timbre_overrules_the_usual_order():
    notes = candidates(line("clarinet", 76, player=0), line("violin", 60, player=1, late=0.25))
    assert (named(notes, {"violin": 1, "clarinet": 1}) == np.where(notes.pitch >= 76, "clarinet", "violin")).all()


def test_a_named_player_who_rests_is_given_no_line_of_the_pianos():
    sounds = {63: "piano", 56: "piano|piano|saxophone", 39: "piano"}
    notes = candidates(*(line(sound, low, player=0, ringing=-0.3) for low, sound in sounds.items()))
    assert set(named(notes, {"piano": 1, "saxophone": 1})) == {"piano"}


def test_the_order_in_which_players_are_named_changes_nothing():
    notes = candidates(line("oboe|flute", 72, player=0), line("oboe", 62, player=1), line("bassoon", 45, player=2))
    counts = {"flute": 1, "oboe": 1, "bassoon": 1}
    forwards, backwards = (read(notes, dict(each)) for each in (counts, [*counts.items()][::-1]))
    assert forwards.odds == pytest.approx(backwards.odds[:, ::-1], abs=1e-3)
    assert forwards.presence == pytest.approx(backwards.presence, abs=1e-3)
    assert np.isneginf(forwards.odds[notes.pitch < 58, :2]).all()


def test_a_player_who_rests_for_most_of_a_long_recording_is_not_ruled_out():
    notes = candidates(line("cello", 43, player=0, count=6 * BLOCK), line("oboe", 69, player=1, count=BLOCK))
    odds = dict(zip(BUILT_IN, count_odds(notes, contenders(notes)), strict=True))
    assert odds["cello"].argmax() == 1
    assert odds["oboe"][1] > -2 > odds["trumpet"][1]


def test_of_two_violins_the_first_has_the_upper_line_and_other_players_are_left_alone():
    notes = candidates(line("violin", 76, player=0), line("violin", 64, player=0), line("cello", 43, player=1))
    odds = read(notes, {"violin": 2, "cello": 1}).odds
    first_leads = np.maximum(odds[:, 0], -99) - np.maximum(odds[:, 1], -99)
    assert (first_leads[notes.pitch >= 76] > 1).all()
    assert (first_leads[(notes.pitch >= 64) & (notes.pitch < 76)] < -1).all()
    assert (odds[notes.pitch < 64].argmax(axis=1) == 2).all()


def test_the_fingerprints_of_some_notes_carry_a_whole_line_over_the_usual_order():
    notes = candidates(line("violin", 76, player=0), line("violin", 64, player=0))
    second_violin = notes.pitch >= 76
    place = 10.0 * np.eye(2)[second_violin.astype(int)] - 5
    place[np.arange(len(notes)) // 2 % 3 == 1] = 0.1
    assert (read(notes, {"violin": 2}, place=place, colour=place / 8).odds.argmax(axis=1) == second_violin).all()
