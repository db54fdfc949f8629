"""Where in the bar the notes are written: with loose beats, swing, odd metres and a shortest value."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hearout.basics.meter import Meter
from hearout.basics.notes import Beat
from hearout.notation.layout.staff import QUARTER
from hearout.notation.printing import Printing
from scenarios.rendering import note
from tests.test_notation import found, line
from tests.test_writers import beats_at, engraved, values

TUNE = [1, 1 / 2, 1 / 2, *[1 / 4] * 4, 1, 3 / 2, 1 / 2, 1 / 2, 1 / 4, 1 / 4, 1] * 4
WALK = line("cello", [1] * 16, [43, 47, 50, 47] * 4)


def lengths_of(notes, *arguments, **options):
    return [length for _, length in values(engraved(notes, *arguments, **options).parts[0])]


def jittered(notes, seconds, seed):
    random = np.random.default_rng(seed)
    return [replace(each, onset=each.onset + random.uniform(-seconds, seconds)) for each in notes]


@pytest.mark.parametrize(("lag", "scatter"), [(0.06, 0), (-0.06, 0), (0, 0.03)])
def test_beats_that_are_a_little_off_change_no_value(lag, scatter):
    times = 0.3 + lag + 0.6 * np.arange(33) + np.random.default_rng(0).normal(0, scatter, 33)
    assert lengths_of(jittered(line("flute", TUNE), 0.02, 0), beats=beats_at(times)) == TUNE


@pytest.mark.parametrize("seed", range(4))
def test_unevenly_repeated_notes_are_written_evenly(seed):
    notes = jittered(line("viola", [1 / 4] * 32 + [4], [62] * 33), 0.035, seed)
    assert lengths_of(notes) == [1 / 4] * 32 + [4]


def test_a_note_heard_twice_is_no_grace_note():
    notes = line("viola", [1 / 2] * 3 + [0.08, 0.42] + [1 / 2] * 4, [62] * 9)
    assert lengths_of(notes) == [1 / 2] * 8


@pytest.mark.parametrize(("confidence", "double_stops"), [(0.6, 0), (1, 1)])
def test_a_doubtful_double_stop_in_a_run_is_left_out(confidence, double_stops):
    stray = replace(note("cello", 1.2, 0.25, 59), confidence=confidence)
    assert len(found("//chord", [*line("cello", [1 / 2] * 8, [55] * 8), stray])) == double_stops


def test_a_doubtful_note_between_repeated_ones_is_written():
    run = line("cello", [1] * 8, [55] * 8, sounding=0.45)
    assert len(found("//pitch", [*run, replace(note("cello", 1.8, 0.28, 57), confidence=0.6)])) == 9


@pytest.mark.parametrize("share", [0.6, 2 / 3])
@pytest.mark.parametrize(("meter", "period"), [("4/4", 0.6), ("2/2", 1.2)])
def test_swung_eighths_are_written_evenly(share, meter, period):
    notes = jittered(line("clarinet", [share, 1 - share] * 16), 0.015, 0) + WALK
    options = {"beats": beats_at(0.3 + period * np.arange(17), meter), "printing": Printing(plain=True)}
    assert lengths_of(notes, meter, **options) == [1 / 2] * 32
    assert found("//words/text()", notes, meter, **options) == ["Swing "]


def test_a_triplet_in_swing_stays_one():
    notes = line("clarinet", [0.64, 0.36] * 7 + [1 / 3] * 3 + [0.64, 0.36] * 8) + WALK
    assert lengths_of(notes) == pytest.approx([1 / 2] * 14 + [1 / 3] * 3 + [1 / 2] * 16)


@pytest.mark.parametrize("figure", [[1 / 2] * 2, [3 / 4, 1 / 4], [1 / 3] * 3])
def test_even_dotted_and_triplet_rhythms_do_not_swing(figure):
    notes = line("clarinet", figure * 16) + WALK
    assert lengths_of(notes) == pytest.approx(figure * 16)
    assert not found("//swing", notes)


@pytest.mark.parametrize(
    ("meter", "groups"), [("7/8", [2, 2, 3]), ("7/8", [3, 2, 2]), ("5/8", [2, 3]), ("5/4", [3, 2]), ("8/8", [3, 3, 2])]
)
def test_an_odd_metre_is_beamed_in_the_groups_that_are_played(meter, groups):
    eighths = round(2 * Meter(meter).quarters)  # in a beat
    notes = line("flute", [1 / eighths] * sum(groups) * eighths * 2) + line("cello", groups * 2, [43, 50, 48] * 2)
    beams = [kind for beats in groups for kind in ("begin", *["continue"] * (beats * eighths - 2), "end")]
    assert found("//part[1]/measure[1]//beam/text()", notes, meter) == beams
    assert not found("//tie", notes, meter)


def test_notes_and_rests_show_the_groups_of_an_odd_metre():
    bass = line("cello", [2, 2, 3] * 3, [43, 50, 48] * 3)
    flute = [note("flute", 0.3, 2.35, 72), note("flute", 0.3 + 0.6 * 10, 1.15, 74)]
    written = values(engraved(flute + bass, "7/8").parts[0])
    assert written[:3] == [("C5", 1), ("C5", 1), ("rest", 1.5)]
    assert written[3:9] == [("rest", 1), ("rest", 0.5), ("D5", 0.5), ("D5", 0.5), ("rest", 0.5), ("rest", 0.5)]


def test_a_bar_of_six_among_sevens_has_six_eighths():
    numbers = [*range(1, 8), *range(1, 7), *range(1, 8)]
    beats = [Beat(0.3 + 0.6 * row, number) for row, number in enumerate(numbers)]
    assert lengths_of(line("flute", [1] * 20), "7/8", beats=beats) == [1 / 2] * 20


def test_a_bar_of_one_dotted_beat_has_three_eighths():
    beats = [Beat(0.3 + 0.6 * row, number) for row, number in enumerate([1, 2, 1, 2, 1, 1, 2, 1, 2])]
    assert lengths_of(line("flute", [1 / 3] * 27), "6/8", beats=beats) == [1 / 2] * 27


@given(st.integers(0, 10_000), st.sampled_from(["4/4", "3/4", "6/8", "2/2", "7/8"]), st.sampled_from([4, 8, 16, 32]))
def test_no_value_is_shorter_than_the_shortest_and_no_pitch_is_lost(seed, meter, shortest):
    random = np.random.default_rng(seed)
    onsets = 0.3 + np.cumsum(random.choice([0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.8], 40))
    parts = random.choice(["flute", "piano"], 40).tolist()
    notes = [note(parts[i], onsets[i], random.choice([0.05, 0.2, 0.7]), 50 + i) for i in range(40)]
    (root,) = found("/*", notes, meter, printing=Printing(shortest=shortest))
    assert min(map(int, root.xpath("//note/duration/text()"))) >= QUARTER * min(4 / shortest, Meter(meter).quarters)
    assert len(root.xpath("//note[pitch][not(tie[@type='stop'])]")) == len(notes)


def test_the_shortest_value_leaves_longer_ones_alone():
    assert lengths_of(line("flute", TUNE), printing=Printing(shortest=16)) == TUNE
    assert lengths_of(line("flute", [0.7, 0.3] * 4), printing=Printing(shortest=8)) == [1 / 2] * 8


@pytest.mark.parametrize("held", [2, 3])
def test_at_half_the_tempo_the_fermatas_and_the_true_mark_stay(held):
    periods = [2.5 * 0.6 if beat % 8 == 4 + held else 0.6 for beat in range(36)]
    times = np.cumsum([0.3, *periods])
    notes = [note("flute", time, 0.9 * period, 72) for time, period in zip(times, periods, strict=False)]
    for step, mark in ((1, "100"), (2, "50")):
        (root,) = found("/*", notes, beats=beats_at(times[::step]))
        assert root.xpath("//per-minute/text()") == [mark]
        assert len(root.xpath("//fermata")) == 4
        assert set(root.xpath("//note[pitch]/duration/text()")) == {str(QUARTER // step)}


def test_a_quick_three_eight_has_its_mark_in_bars():
    notes = [note("flute", 0.2 * beat, 0.18, 72) for beat in range(24)]
    (mark,) = found("//metronome", notes, "3/8", beats=beats_at(0.2 * np.arange(24), "3/8"))
    assert [(each.tag, each.text) for each in mark] == [
        ("beat-unit", "quarter"),
        ("beat-unit-dot", None),
        ("per-minute", "100"),
    ]
