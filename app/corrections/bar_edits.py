"""Mark bar lines and beats in a draft, and let the others follow.

The beats are found again with the marks' help. The new ones replace the old outwards from the marks, only until the two
agree or a bar comes that the user has marked at both ends. So what was right elsewhere stays as it is.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hearout.basics.errors import InputError
from hearout.basics.meter import Meter
from hearout.basics.notes import Beat
from hearout.basics.scopes import Played
from hearout.basics.settings import FASTEST_BPM, SLOWEST_BPM
from hearout.corrections.draft import Draft
from hearout.corrections.marked_rhythm import FEWEST_BEATS, MARK_REACH, Rhythm
from hearout.corrections.taps import Taps
from hearout.following.takes import beats_by_take, played_by
from hearout.integrator.rhythm.beats import Help
from hearout.results.bars import take_spans

AROUND = 12  # bars on each side of new marks, whose metre and tempo are taken to hold there
NEAR = 45.0  # seconds of notes on each side that are tried first, so that a long piece answers as soon as a short one
SAME_BEAT = 0.07  # seconds between an old beat and a new one
AGREEING_BARS = 2  # after which the old beats go on
SAME_PACE = 0.12  # the share by which a tapped beat or bar may differ from the present one, and mean it
USUAL_BARS = (2, 3, 4, 5)  # beats
SECOND_TRY = 0.6  # of a bar, or of a beat: an older mark that is nearer to a new one is replaced by it
NUDGE = 0.25  # beats: a bar line that is dragged less far moves alone
_MOST_IN_SIGNATURE = 15


def played_in(draft: Draft) -> Played:
    """Return the notes as the rhythm and the chords are found from them."""
    return played_by(draft.notes, draft.parts)


def checked_bpm(period: float) -> float:
    """Return the tempo of beats that last so many seconds, or refuse it."""
    if not SLOWEST_BPM <= (bpm := 60 / period) <= FASTEST_BPM:
        raise InputError(f"that would be {bpm:.0f} bpm, and the tempo must be from {SLOWEST_BPM} to {FASTEST_BPM}")
    return bpm


def _possible_bpm(period: float) -> float:
    return min(max(60 / period, SLOWEST_BPM), FASTEST_BPM)


def _within(help: Help, start: float, end: float) -> Help:
    lines, beats = (tuple(mark for mark in marks if start <= mark <= end) for marks in (help.bar_lines, help.beats))
    return replace(help, bar_lines=lines, beats=beats)


def _found(draft: Draft, help: Help, start: float = -math.inf, end: float = math.inf) -> Rhythm:
    """Find the beats among the notes from `start` to `end`, with the marks that lie there."""
    notes = [note for note in draft.notes if start <= note.onset <= end]
    takes = [take for take in take_spans(draft.original.scene) if take[0] <= end and take[1] >= start]
    beats, meter = beats_by_take(notes, draft.pitched.parts, takes, _within(help, start, end))
    return Rhythm(meter, tuple(beat for beat in beats if beat.time >= 0))


def _with_beats_in_bar(meter: Meter, beats: int) -> Meter:
    other = meter.with_beats(beats)
    return other if other.beats == beats and other.top <= _MOST_IN_SIGNATURE else meter


def _pace_around(rhythm: Rhythm, start: float, end: float, bars: int) -> tuple[Meter, float]:
    """Return the commonest metre and the median period, from so many `bars` before a stretch to as many after."""
    meter = Meter(rhythm.meter)
    first = max(rhythm.row_at(start) - bars * meter.beats, 0)
    last = rhythm.row_at(end) + bars * meter.beats
    lengths = np.diff([row for row in rhythm.line_rows if first <= row <= last]).tolist()
    period = float(np.median(np.diff(rhythm.times[first : last + 1])))
    return _with_beats_in_bar(meter, statistics.mode(lengths or [meter.beats])), period


def _tapped_pace(draft: Draft, taps: Taps) -> Help:
    """Return the metre and the tempo that hold at some taps: the present ones, unless the taps keep another pace.

    Tapped bars that hold another number of the present beats change the metre, if that is not the user's.
    """
    rhythm = draft.rhythm
    stretch = taps.times[0], taps.times[-1]
    meter, period = _pace_around(rhythm, *stretch, AROUND)
    _, period_there = _pace_around(rhythm, *stretch, bars=1)
    meter_is_set = rhythm.meter_is_set or bool(draft.original.scene.summary["settings"].get("meter"))
    if bar := taps.bar_seconds:
        beats = bar / (taps.period or period_there)
        is_whole = abs(beats - round(beats)) < SAME_PACE * beats and round(beats) in USUAL_BARS
        counts_beats = bool(taps.period) or (is_whole and not meter_is_set)
        meter = _with_beats_in_bar(Meter(rhythm.meter), round(beats)) if counts_beats else Meter(rhythm.meter)
        return Help(meter.name, checked_bpm(bar / meter.beats))
    if taps.period:
        is_open = abs(taps.period / period_there - 1) > SAME_PACE and not meter_is_set and not rhythm.marked_bars
        return Help(None if is_open else meter.name, checked_bpm(taps.period))
    return Help(meter.name, _possible_bpm(period))


def _remarked(rhythm: Rhythm, taps: Taps, pace: Help) -> Rhythm:
    """Add the taps to the marks, in the place of the older ones of their kind there. They are not yet on beats."""
    meter, period = _pace_around(rhythm, taps.times[0], taps.times[-1], bars=1)
    tapped_period = 60 / pace.bpm if pace.bpm else period
    bar = min(period * meter.beats, tapped_period * Meter(pace.meter or meter.name).beats)
    period = min(period, tapped_period)

    def outside(marks: Sequence[float], new: Sequence[float], gap: float) -> list[float]:
        reach = SECOND_TRY * gap
        return [mark for mark in marks if not new or not new[0] - reach < mark < new[-1] + reach]

    lines = sorted([*outside(rhythm.bar_lines, taps.bar_lines, bar), *taps.bar_lines])
    beats = sorted([*outside(rhythm.marked_beats, taps.beats, period), *taps.beats])
    beats = [beat for beat in beats if all(abs(beat - line) > SECOND_TRY * period for line in lines)]
    return replace(rhythm, bar_lines=tuple(lines), marked_beats=tuple(beats))


def _seam(old: Rhythm, new: Rhythm, outwards: range, tapped: range, fence: float) -> int | None:
    """Go along rows of the new beats, and return that of the bar line at which the old ones take over, if any.

    The way leads through the `tapped` rows, which count towards the agreement but are never given up.
    """
    agreeing = 0
    for row in outwards:
        beat = new.beats[row]
        other = old.beats[old.row_at(beat.time)]
        agreeing = agreeing + 1 if other.beat == beat.beat and abs(other.time - beat.time) < SAME_BEAT else 0
        if row + outwards.step in tapped:
            continue
        at_fence = other.time == fence and abs(beat.time - fence) < MARK_REACH
        if at_fence or (beat.beat == 1 and agreeing > AGREEING_BARS * Meter(new.meter).beats):
            return row
    return None


def _rows_under(taps: Taps, rhythm: Rhythm) -> range:
    return range(rhythm.row_at(taps.times[0]), rhythm.row_at(taps.times[-1]) + 1)


def _confirmed(old: Rhythm, new: Rhythm, taps: Taps) -> Rhythm | None:
    """Return the old beats, sure where they were tapped, if the taps say nothing against them."""
    rows = _rows_under(taps, old)
    found = [new.beats[row] for row in _rows_under(taps, new)]
    if len(found) != len(rows):
        return None
    pairs = list(zip(old.beats[rows.start : rows.stop], found, strict=True))
    if any(abs(was.time - now.time) > SAME_BEAT or (taps.bar_lines and was.beat != now.beat) for was, now in pairs):
        return None
    sure = [Beat(now.time, was.beat) for was, now in pairs]
    return Rhythm(old.meter, (*old.beats[: rows.start], *sure, *old.beats[rows.stop :]))


def _spliced(old: Rhythm, new: Rhythm, first: int | None, last: int | None) -> Rhythm:
    """Put the new beats between two of their rows into the old. With None, they go on to that end."""
    before: Sequence[Beat] = () if first is None else old.beats[: old.row_at(new.times[first]) + 1]
    after: Sequence[Beat] = () if last is None else old.beats[old.row_at(new.times[last]) :]
    between = new.beats[0 if first is None else first + 1 : last]
    spliced = Rhythm(new.meter, tuple(dict.fromkeys([*before, *between, *after])))  # the two rows may be one
    return replace(spliced, meter=_pace_around(spliced, spliced.times[0], spliced.times[-1], bars=1)[0].name)


def _followed(draft: Draft, taps: Taps, help: Help) -> Rhythm:
    """Return the draft's beats, with new ones under the taps and as far round them as they differ."""
    old = draft.rhythm
    start, end = taps.times[0], taps.times[-1]
    kept = [bar for bar in old.marked_bars if set(bar) <= set(help.bar_lines)]
    left = max((last for _, last in kept if last <= start + MARK_REACH), default=-math.inf)
    right = min((first for first, _ in kept if first >= end - MARK_REACH), default=math.inf)
    onsets = [entry.note.onset for entry in draft.entries.values()]
    for earliest, latest in ((start - NEAR, end + NEAR), (left - NEAR, right + NEAR)):
        new = _found(draft, _within(help, left, right), earliest, latest)
        if len(new.beats) < FEWEST_BEATS or end < new.times[0] - MARK_REACH or start > new.times[-1] + MARK_REACH:
            raise InputError("there is no music there to put bars on")
        if confirmed := _confirmed(old, new, taps):
            return confirmed
        if Meter(new.meter).quarters != Meter(old.meter).quarters:  # beats of two kinds cannot be mixed
            return _found(draft, replace(help, meter=new.meter))
        tapped = _rows_under(taps, new)
        first = _seam(old, new, range(tapped[-1], -1, -1), tapped, left)
        last = _seam(old, new, range(tapped[0], len(new.beats)), tapped, right)
        if (first is not None or earliest <= min(onsets)) and (last is not None or latest >= max(onsets)):
            break
    return _spliced(old, new, first, last)


def mark(draft: Draft, taps: Taps) -> Draft:
    """Make each tap a bar line or a beat, at the note that it was meant for."""
    if len(draft.rhythm.beats) < FEWEST_BEATS or not draft.entries:
        raise InputError("there are too few notes to put bars on")
    spells = taps.as_meant(np.sort([entry.note.onset for entry in draft.entries.values()])).by_tempo()
    paces = [_tapped_pace(draft, spell) for spell in spells]
    for spell, pace in zip(spells, paces, strict=True):
        marked = _remarked(draft.rhythm, spell, pace)
        help = replace(pace, bar_lines=marked.bar_lines, beats=marked.marked_beats)
        followed = _followed(draft, spell, help)
        draft = replace(draft, rhythm=replace(marked, meter=followed.meter).with_beats(followed.beats))
    return draft


def move_bar_line(draft: Draft, time: float, to: float) -> Draft:
    """Move the bar line at `time`. Unless that is only by a little, the others follow."""
    rhythm = draft.rhythm
    if len(rhythm.beats) < FEWEST_BEATS:
        raise InputError("there are too few beats to change")
    others = tuple(line for line in rhythm.bar_lines if abs(line - time) > MARK_REACH)
    row = rhythm.row_at(time)
    to = round(to, 3)
    gap = np.diff(rhythm.times[max(row - 1, 0) : row + 2]).min()
    if rhythm.beats[row].beat == 1 and abs(to - rhythm.times[row]) < NUDGE * gap:
        beats = [*rhythm.beats[:row], Beat(to, 1), *rhythm.beats[row + 1 :]]
        return replace(draft, rhythm=replace(rhythm, bar_lines=(*others, to)).with_beats(beats))
    return mark(replace(draft, rhythm=replace(rhythm, bar_lines=others)), Taps([to], []))


def clear_marks(draft: Draft, start: float, end: float) -> Draft:
    """Forget the marks from `start` to `end` seconds. The beats stay, until other marks move them."""
    rhythm = draft.rhythm
    lines = tuple(line for line in rhythm.bar_lines if not start <= line <= end)
    beats = tuple(beat for beat in rhythm.marked_beats if not start <= beat <= end)
    if (lines, beats) == (rhythm.bar_lines, rhythm.marked_beats):
        raise InputError("you have marked no bar line or beat there")
    return replace(draft, rhythm=replace(rhythm, bar_lines=lines, marked_beats=beats))


def in_meter(draft: Draft, meter: Meter) -> Draft:
    """Find all the bars again in this metre. Bars that the user has tapped stay, or else the tempo does."""
    rhythm = draft.rhythm
    bpm = _possible_bpm(rhythm.period) if meter.compound == Meter(rhythm.meter).compound else None
    beats = rhythm.marked_beats if bpm else ()
    if len(bars := rhythm.marked_bars) > 1:
        bpm = checked_bpm(statistics.median(end - start for start, end in bars) / meter.beats)
        beats = ()
    found = _found(draft, Help(meter.name, bpm, rhythm.bar_lines, beats))
    return replace(draft, rhythm=replace(rhythm, meter=meter.name, marked_beats=beats).with_beats(found.beats))
