"""Marks are printed where the sound supports them, and shared by the players who make them together."""

from dataclasses import replace

import numpy as np
import pytest

from hearout.basics.expression import Contour, Expression
from hearout.basics.notes import Chord
from tests.conftest import tune
from tests.test_notation import MAJOR, found, line

QUARTET = {"violin": 76, "violin_2": 67, "viola": 60, "cello": 48}


def at_levels(part, decibels):
    velocities = 70 * 10 ** (np.array(decibels) / 40)
    notes = tune(part, [QUARTET[part]] * len(decibels))
    return [replace(each, velocity=round(velocity)) for each, velocity in zip(notes, velocities, strict=True)]


def dynamics(notes):
    """Each part's marks, with their bars."""
    return [
        [(int(each.xpath("ancestor::measure/@number")[0]), each.tag) for each in part.xpath(".//dynamics/* | .//wedge")]
        for part in found("//part", notes)
    ]


def test_players_who_change_together_share_a_dynamic():
    random = np.random.default_rng(0)
    notes = [
        each
        for part, rise in zip(QUARTET, (6, 9, 11, 14), strict=True)
        for each in at_levels(part, np.repeat([rise, 0], [12, 36]) + random.normal(0, 1.5, 48))
    ]
    marks = dynamics(notes)
    assert marks == [marks[0]] * 4
    assert marks[0] in ([(1, "ff"), (4, "mf")], [(1, "f"), (4, "mf")])


def test_a_player_who_changes_alone_is_marked_alone():
    steady = [each for part in list(QUARTET)[1:] for each in at_levels(part, [0] * 48)]
    solo = at_levels("violin", np.repeat([0, -14, 0], [16, 12, 20]))
    assert dynamics(solo + steady) == [[(1, "mf"), (5, "pp"), (8, "mf")], *[[(1, "mf")]] * 3]


@pytest.mark.parametrize("levels", [np.repeat([0, 10, 0], [20, 2, 26]), np.repeat([0, 4], 24)], ids=["brief", "slight"])
def test_a_brief_or_slight_change_is_not_marked(levels):
    assert len(dynamics(at_levels("violin", levels))[0]) == 1


def test_players_of_one_rhythm_agree_on_staccato():
    def dots(*shares):
        notes = [
            each for part, share in zip(QUARTET, shares, strict=False) for each in line(part, [1 / 2] * 8, None, share)
        ]
        return [len(part.xpath(".//staccato")) for part in found("//part", notes)]

    assert dots(0.3, 0.3, 0.55) == [8, 8, 8]
    assert dots(0.4, 0.7, 0.7) == [0, 0, 0]


def test_one_shortish_note_gets_no_dot():
    notes = line("oboe", [1] * 8, sounding=0.8)
    notes[3] = replace(notes[3], offset=notes[3].onset + 0.2)
    assert not found("//staccato", notes)


@pytest.mark.parametrize(("level", "slurs"), [([0] * 12, 1), ([0] * 8 + [-12] * 4, 0), ([0] * 4, 0)])
def test_a_slur_needs_notes_that_are_heard_to_keep_their_level(level, slurs):
    notes = line("violin", [1 / 2] * 8, (72 + MAJOR).tolist(), sounding=1)
    contours = {(each.part, each.onset, each.pitch): Contour(np.array(level), np.empty(0)) for each in notes}
    assert len(found("//slur[@type='start']", notes, expression=Expression(contours))) == slurs


@pytest.mark.parametrize(
    ("parts", "symbols"),
    [(QUARTET, 0), (["flute", "bassoon"], 0), (["flute", "guitar"], 1), (["saxophone", "electric_bass"], 1)],
)
def test_chord_symbols_are_for_those_who_read_them(parts, symbols):
    notes = [each for part in parts for each in tune(part, [60] * 4)]
    assert len(found("//harmony", notes, chords=[Chord(0.3, 2.7, "C:maj", 1)])) == symbols


@pytest.mark.parametrize(("resolution", "root"), [(69, ["G", "1"]), (67, ["A", "-1"])])
def test_a_chord_symbol_is_spelled_as_its_notes_are(resolution, root):
    notes = tune("piano", [*(60 + MAJOR), 68, 68, 68, 68, resolution, 64, 62, 60, *(60 + MAJOR)])
    (score,) = found("/*", notes, chords=[Chord(9.9, 12.3, "Ab:aug", 1)])
    assert score.xpath("//root/*/text()") == root == score.xpath("//measure[5]/note[1]/pitch/*/text()")[:2]
