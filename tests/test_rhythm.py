"""Beats, bars and metre, from notes that are made up here."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hearout
from hearout.basics.meter import TICKS, Measure
from hearout.basics.scopes import Played
from hearout.integrator.rhythm.beating import as_written
from hearout.integrator.rhythm.beats import Help, find_beats

CHORDS = [
    (48, 64, 67),
    (41, 65, 69),
    (43, 62, 67),
    (48, 64, 67),
    (45, 60, 64),
    (50, 65, 69),
    (43, 62, 71),
    (48, 64, 67),
]


def sounded(rows):
    onset, offset, pitch, player = np.array(sorted(rows)).T
    return Played(onset, offset, pitch.astype(int), player.astype(int), np.ones(len(rows)))


def piece(bars, periods, division=2):
    """A bass note a bar, chords on the other beats, and a melody that runs into each bar line."""
    times = np.append(0, np.cumsum(np.broadcast_to(periods, sum(bars)))) + 0.5
    rows = []
    for number, (first, beats) in enumerate(zip(np.cumsum([0, *bars]), bars, strict=False)):
        bass, *upper = CHORDS[number % len(CHORDS)]
        own = times[first : first + beats + 1]
        rows += [(own[0], own[-1], bass, 1), (own[0], own[-2], upper[0] + 12, 0)]
        rows += [(own[beat], own[beat + 1], pitch - 12, 1) for beat in range(1, beats) for pitch in upper]
        run = np.linspace(own[-2], own[-1], division + 1)
        rows += [(run[step], run[step + 1], upper[1] + 12 - 2 * step, 0) for step in range(division)]
    return sounded(rows), times[:-1]


def downbeats(beats):
    return [beat.time for beat in beats if beat.beat == 1]


def waltz():
    """Twelve bars with a pickup, slowing from 120 to 90 beats a minute."""
    times = np.cumsum(np.linspace(0.5, 0.67, 39))
    harmony = [(48, 64, 67), (43, 62, 65), (43, 62, 65), (48, 64, 67), (41, 65, 69), (43, 62, 67)] * 2
    rows = [(times[0], times[1], 67, 0)]
    for bar, (bass, *upper) in enumerate(harmony):
        one, two, three, end = times[1 + 3 * bar : 5 + 3 * bar]
        rows += [
            (one, two, bass, 1),
            (one, three, upper[0] + 12, 0),
            (three, (three + end) / 2, upper[1] + 12, 0),
            ((three + end) / 2, end, upper[1] + 10, 0),
        ]
        rows += [(at, at + 0.3, pitch, 1) for at in (two, three) for pitch in upper]
    return sounded(rows), times[:37]


def test_beats_follow_rubato_and_find_the_pickup():
    notes, times = waltz()
    beats, meter = find_beats(notes, Help())
    assert meter == "3/4" and [beat.beat for beat in beats[:5]] == [3, 1, 2, 3, 1]
    assert [beat.time for beat in beats][:37] == pytest.approx(times, abs=0.01)


def test_bpm_and_meter_override_the_guess():
    beats, meter = find_beats(waltz()[0], Help(bpm=208, meter="5/4"))
    assert meter == "5/4" and max(beat.beat for beat in beats) == 5
    assert np.median(np.diff([beat.time for beat in beats])) == pytest.approx(0.29, abs=0.04)


@pytest.mark.parametrize("bpm", [55, 200])
def test_bpm_chooses_the_level_of_the_beat(bpm):
    notes = sounded(
        [
            (0.6 * i, 0.6 * i + 0.55, pitch + 2 * (i % 3), part)
            for i in range(24)
            for part, pitch in enumerate((72, 64, 48))
        ]
    )
    beats = find_beats(notes, Help.of(hearout.Settings(bpm=np.int64(bpm))))[0]
    assert 60 / np.median(np.diff([beat.time for beat in beats])) == pytest.approx(bpm, rel=0.15)


@pytest.mark.parametrize(
    ("meter", "beats", "division"), [("4/4", 4, 2), ("3/4", 3, 2), ("6/8", 2, 3), ("9/8", 3, 3), ("12/8", 4, 3)]
)
def test_each_metre_is_found(meter, beats, division):
    notes, times = piece([beats] * 8, 0.62, division)
    found, name = find_beats(notes, Help())
    assert name == meter
    assert downbeats(found) == pytest.approx(times[::beats], abs=0.01)


@pytest.mark.parametrize(("meter", "numbers"), [("2/2", [1, 2, 3, 4]), ("3/8", [1, 2, 3])])
def test_very_quick_beats_get_another_unit(meter, numbers):
    _, written, name = as_written(
        0.28 * np.arange(4 * len(numbers)), np.tile(numbers, 4), Measure(len(numbers) * TICKS), any_unit=True
    )
    assert (name, written.max()) == (meter, int(meter[0]))


@pytest.mark.parametrize(("beats", "period", "bars"), [(2, 1.0, 4), (4, 1.3, 8)])
def test_slow_duple_beats_are_written_as_their_halves(beats, period, bars):
    times = period * np.arange(4 * beats)
    halves, numbers, name = as_written(times, np.tile(np.arange(beats) + 1, 4), Measure(beats * TICKS), any_unit=True)
    assert name == "4/4" and np.diff(halves) == pytest.approx(period / 2)
    assert halves[numbers == 1] == pytest.approx(2 * period * np.arange(bars))


@pytest.mark.parametrize(("bars", "period"), [(6, 0.42), (30, 0.55), (30, 0.35)])
def test_a_waltz_is_in_three_though_its_chords_last_two_bars(bars, period):
    random = np.random.default_rng(0)
    rows = []
    for bar in range(bars):
        bass, *upper = CHORDS[bar // 2 % len(CHORDS)]
        first, second, third = 0.5 + period * (3 * bar + np.arange(3))
        rows += [(first, second - 0.1, bass - 5 * (bar % 2), 1)]
        rows += [(beat, beat + 0.2, pitch - 12, 1) for beat in (second, third) for pitch in upper]
        edges = first + period * np.array([[0, 3], [0, 2, 3], [0, 1, 2, 3], [0, 1.5, 2, 3]][random.integers(4)])
        rows += [(on, off, random.choice(upper) + 12 + 2 * (on > first), 0) for on, off in pairwise(edges)]
    found, name = find_beats(sounded(rows), Help())
    assert name == "3/4"
    assert downbeats(found) == pytest.approx(0.5 + 3 * period * np.arange(bars), abs=0.01)


@pytest.mark.parametrize(
    "periods",
    [np.repeat([0.75, 0.5], 16), np.repeat([0.5, 0.7], 16), np.geomspace(0.8, 0.45, 32)],
    ids=["up", "down", "accelerando"],
)
def test_steps_and_accelerandi_keep_the_written_values(periods):
    notes, times = piece([4] * 8, periods)
    assert [beat.time for beat in find_beats(notes, Help())[0]] == pytest.approx(times, abs=0.02)


@pytest.mark.parametrize(("before", "after"), [(0.75, 0.5), (0.8, 0.55), (0.5, 0.75)])
def test_a_plain_tune_keeps_its_values_in_a_new_tempo(before, after):
    times = np.append(0, np.cumsum(np.repeat([before, after], 16))) + 0.5
    starts = np.array([0, 1, 2, 2.5, 3, 4, 5, 6, 8, 9, 9.5, 10, 11, 12, 13, 14])
    edges = np.interp([*starts, *(starts + 16), 32], np.arange(33), times)
    tune = [67, 69, 71, 72, 74, 76, 72, 74, 72, 71, 69, 71, 67, 69, 66, 67] * 2
    bass = [43, 47, 48, 50, 45, 43, 50, 43] * 2
    rows = [(edges[i], edges[i + 1], pitch, 0) for i, pitch in enumerate(tune)]
    rows += [(times[2 * i], times[2 * i + 2], pitch, 1) for i, pitch in enumerate(bass)]
    beats, _ = find_beats(sounded(rows), Help())
    assert [beat.time for beat in beats] == pytest.approx(times[:31], abs=0.02)


@pytest.mark.parametrize("bars", [[4] * 8, [4] * 6 + [3] * 8], ids=["in its first bars", "throughout"])
def test_a_whole_figure_is_not_taken_for_one_slow_beat(bars):
    notes, times = piece(bars, 0.6)
    assert [beat.time for beat in find_beats(notes, Help())[0]] == pytest.approx(times, abs=0.02)


def test_a_ragged_chord_is_felt_nearer_its_place():
    notes, times = piece([4] * 8, 0.62)
    late = (notes.onset == times[9]) & (notes.pitch == notes.pitch[notes.onset == times[9]].max())
    notes = notes.but(onset=notes.onset + 0.07 * late)
    beats, _ = find_beats(notes[np.argsort(notes.onset, kind="stable")], Help())
    assert beats[9].time - times[9] < 0.025


def test_a_fermata_adds_no_beats():
    periods = np.full(32, 0.62)
    periods[14] = 1.85
    notes, times = piece([4] * 8, periods)
    assert downbeats(find_beats(notes, Help())[0]) == pytest.approx(times[::4], abs=0.02)


def test_the_metre_may_change():
    bars = [4] * 8 + [3] * 8
    notes, times = piece(bars, 0.6)
    assert downbeats(find_beats(notes, Help())[0]) == pytest.approx(times[np.cumsum([0, *bars[:-1]])])


@pytest.mark.parametrize(("downbeat", "start"), [(4.1, 0), (14.1, 10), (28.1, 0)])
def test_a_given_downbeat_moves_every_bar_line(downbeat, start):
    notes, times = piece([4] * 8, 0.6)
    beats, _ = find_beats(notes, Help.of(hearout.Settings(downbeat=downbeat, start=start)))
    assert downbeats(beats) == pytest.approx(times[2::4], abs=0.01)


@pytest.mark.parametrize("downbeat", [-1, np.nan, np.inf])
def test_a_downbeat_is_a_time(downbeat):
    with pytest.raises(hearout.InputError, match="downbeat"):
        hearout.Settings(downbeat=downbeat)


@given(
    st.lists(st.tuples(st.floats(0, 30), st.floats(0.03, 3), st.integers(21, 108)), min_size=1, max_size=12),
    st.sampled_from(
        [
            {},
            {"meter": "7/8"},
            {"meter": "1/4"},
            {"bpm": 20},
            {"bpm": 320},
            {"downbeat": 3},
            {"downbeat": (0, 3, 3.2, 99)},
        ]
    ),
)
def test_any_notes_get_beats_in_order(rows, options):
    notes = sounded([(onset, onset + seconds, pitch, 0) for onset, seconds, pitch in rows])
    beats, _ = find_beats(notes, Help.of(hearout.Settings(**options)))
    assert beats and (np.diff([beat.time for beat in beats]) > 0).all()
    assert all(after.beat in (1, beat.beat + 1) for beat, after in zip(beats, beats[1:], strict=False))


def test_a_downbeat_may_be_several_times_in_any_form():
    assert hearout.Settings(downbeat=["1:00", 3, np.float32(3)]).downbeat == (3, 60)
    assert hearout.Settings(downbeat=[3]) == hearout.Settings(downbeat=3)
    assert hearout.Settings(downbeat=()) == hearout.Settings()
    with pytest.raises(hearout.InputError, match="downbeat"):
        hearout.Settings(downbeat=[3, -1])


def even_line(periods):
    """A lone line of even sixteenths on random pitches, which shows no bars at all; and its beats."""
    times = np.append(0, np.cumsum(np.repeat(periods, 4) / 4)) + 0.5
    pitches = np.random.default_rng(0).choice([62, 64, 66, 67, 69, 71, 73, 74], len(times) - 1)
    return sounded([(on, off, pitch, 0) for (on, off), pitch in zip(pairwise(times), pitches, strict=True)]), times[
        :-1:4
    ]


def test_between_given_bar_lines_whole_bars_are_counted_by_the_notes():
    notes, times = even_line(0.6 + 0.08 * np.sin(np.arange(48) / 3))
    a_chord_on_each_beat = np.random.default_rng(0).choice([55, 60, 62], (48, 1)) + [0, 7, 12, 7]
    notes = notes.but(pitch=a_chord_on_each_beat.ravel())
    late_taps = tuple(times[::12] + 0.04)
    beats, _ = find_beats(notes, Help(meter="3/4", bpm=100, bar_lines=late_taps))
    assert downbeats(beats)[:13] == pytest.approx(times[:37:3], abs=0.01)


def test_a_bar_line_in_a_rest_holds():
    notes, times = piece([4] * 8, 0.6)
    notes = notes[np.abs(notes.onset - times[16]) > 0.4]
    assert times[16] + 0.03 == pytest.approx(downbeats(find_beats(notes, Help(bar_lines=(times[16] + 0.03,)))[0])[4])


def test_two_bar_lines_make_one_bar_in_a_ritardando():
    notes, times = piece([4] * 8, np.r_[[0.6] * 24, np.linspace(0.65, 1.1, 8)])
    beats, _ = find_beats(notes, Help(meter="4/4", bpm=100, bar_lines=(times[24], times[28])))
    assert downbeats(beats)[:8] == pytest.approx(times[::4], abs=0.01)


def test_help_that_agrees_spoils_nothing():
    notes, times = piece([2] * 16, 0.6)
    for help in Help(meter="2/4"), Help(bpm=100), Help(bar_lines=(times[8],)), Help(beats=tuple(times[5:9])):
        assert [beat.time for beat in find_beats(notes, help)[0]] == pytest.approx(times, abs=0.01)
    in_four, _ = find_beats(notes, Help(meter="4/4"))
    assert downbeats(in_four) in [pytest.approx(times[first::4], abs=0.01) for first in (0, 2)]


def test_seven_eighths_are_counted_as_seven():
    rows = []
    for bar in range(8):
        bass, *upper = CHORDS[bar]
        edges = 0.5 + 0.227 * (7 * bar + np.arange(8))
        rows += [(edges[on], edges[off], bass + 7 * (on > 0), 1) for on, off in pairwise([0, 2, 4, 7])]
        rows += [(edges[i], edges[i + 1], upper[i % 2] + 12 + 2 * (i > 4), 0) for i in range(7)]
    beats, meter = find_beats(sounded(rows), Help(meter="7/8"))
    assert meter == "7/8" and downbeats(beats) == pytest.approx(0.5 + 7 * 0.227 * np.arange(8), abs=0.01)


def test_a_line_that_shows_no_bars_is_in_doubt_and_a_plain_piece_is_not():
    lone, plain = (find_beats(notes, Help())[0] for notes, _ in (even_line([0.6] * 32), piece([3] * 12, 0.6)))
    assert np.median([beat.confidence for beat in lone]) < 0.5 < min(beat.confidence for beat in plain)
