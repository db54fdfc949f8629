"""The review: what a teacher would say of a followed score's notes. Only what is sure is said."""

import statistics
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from hearout.basics.notes import Note
from hearout.basics.rehearsal import NOTE_FAULTS, Comparison, Finding
from hearout.basics.units import note_name
from hearout.results.bars import Result, places_at, written_bars


class Tolerance(NamedTuple):
    """How far a note may be off. It is a fault `alone`, or `in_a_run` of notes that have such a `habit`."""

    alone: float
    in_a_run: float
    habit: float
    words: tuple[str, str]  # for too little and too much


CENTS = Tolerance(30, 20, 15, ("flat", "sharp"))  # just intonation and leading notes stay within 20
MILLISECONDS = Tolerance(130, 60, 45, ("early", "late"))  # good ensembles are some 40 apart
_RUN = 4  # notes to either side of one, whose median is the player's habit there
_NOTABLE_CENTS, _NOTABLE_MILLISECONDS = 10, 35  # of a player's median, that are worth a word
_FEWEST = 6  # notes that make a habit
_SAME_NOTE = 0.1  # seconds by which a corrected note may start elsewhere
_LISTED = 3  # places of each kind in the command's lines


def _as_corrected(compared: Sequence[Comparison], notes: Sequence[Note]) -> list[Comparison]:
    """Return the comparisons as they are of these notes, which the user may have moved, re-pitched or deleted."""
    exact = {(note.part, note.pitch, note.onset) for note in notes}
    claimed = {(each.part, each.played, each.time) for each in compared}
    free = sorted((onset, pitch, part) for part, pitch, onset in exact - claimed)
    kept = []
    for each in compared:
        if (each.part, each.played, each.time) in exact:
            kept.append(each)
            continue
        near = free[bisect_left(free, (each.time - _SAME_NOTE,)) : bisect_left(free, (each.time + _SAME_NOTE,))]
        meant = each.written or each.played or 0
        if own := [(abs(pitch - meant), onset, pitch) for onset, pitch, part in near if part == each.part]:
            _, onset, pitch = min(own)
            free.remove((onset, pitch, each.part))
            kept.append(replace(each, time=onset, played=pitch, cents=None, milliseconds=None))
        elif each.played is None:
            kept.append(each)
    return kept


def comparisons(result: Result) -> list[Comparison]:
    """Return what became of each note of a followed score, by the result's notes and bars as they stand."""
    if not result.performance:
        return []
    compared = _as_corrected(result.performance.notes, result.notes)
    if written_bars(result):
        return compared
    places = places_at(result, [each.time for each in compared])
    return [replace(each, bar=bar, beat=beat, ids=()) for each, (bar, beat) in zip(compared, places, strict=True)]


def _finding(note: Comparison, kind: str, amount: int | None = None) -> Finding:
    return Finding(note.time, note.take, note.bar, note.beat, note.part, kind, note.written, note.played, amount)


def _beyond(measured: Sequence[tuple[Comparison, int, bool]], tolerance: Tolerance) -> Iterator[Finding]:
    """Judge one player's notes in one take, each with its amount and whether that can be believed by itself."""
    amounts = [amount for _, amount, _ in measured]
    for row, (note, amount, stands_alone) in enumerate(measured):
        if abs(amount) < tolerance.in_a_run:
            continue
        run = amounts[max(row - _RUN, 0) : row + _RUN + 1]
        is_habit = len(run) > _RUN and statistics.median(run) * (1 if amount > 0 else -1) >= tolerance.habit
        if is_habit or (stands_alone and abs(amount) >= tolerance.alone):
            yield _finding(note, tolerance.words[amount > 0], amount)


def findings_in(compared: Sequence[Comparison]) -> list[Finding]:
    """Return the review in order of time. Against one other player, a single note cannot be called early or late."""
    found = []
    lines: dict[tuple[str, int], list[Comparison]] = defaultdict(list)
    for note in compared:
        if note.played == note.written:
            lines[note.part, note.take].append(note)
        else:
            found.append(
                _finding(note, "missed" if note.played is None else "added" if note.written is None else "wrong")
            )
    for line in lines.values():
        found += _beyond([(note, note.cents, True) for note in line if note.cents is not None], CENTS)
        timed = [(note, note.milliseconds, note.others > 1) for note in line if note.milliseconds is not None]
        found += _beyond(timed, MILLISECONDS)
    return sorted(found, key=lambda each: (each.time, each.part))


def _habits(notes: Sequence[Comparison]) -> Iterator[str]:
    cents = [note.cents for note in notes if note.cents is not None]
    if len(cents) >= _FEWEST:
        usual = round(statistics.median(cents))
        yield (
            f"{abs(usual)} cents {CENTS.words[usual > 0]} on the whole"
            if abs(usual) >= _NOTABLE_CENTS
            else "in tune on the whole"
        )
    delays = [note.milliseconds for note in notes if note.milliseconds is not None]
    if len(delays) >= _FEWEST:
        usual = round(statistics.median(delays))
        yield (
            f"{abs(usual)} ms {MILLISECONDS.words[usual > 0]} as a rule"
            if abs(usual) >= _NOTABLE_MILLISECONDS
            else "with the others"
        )


def _described(finding: Finding, names: Mapping[int, str], *, with_take: bool) -> str:
    place = f"{f'take {finding.take}, ' if with_take else ''}bar {finding.bar}"
    if finding.amount is not None:
        return f"{place} ({abs(finding.amount)} {'cents' if finding.kind in CENTS.words else 'ms'})"
    pitches = (names.get(pitch) or note_name(pitch) for pitch in (finding.played, finding.written) if pitch)
    return f"{place} ({' for '.join(pitches)})"


def review_lines(compared: Sequence[Comparison], parts: Sequence[str]) -> Iterator[str]:
    """Yield a few lines for each player: their habits, and the first or the worst places of each kind."""
    findings = findings_in(compared)
    with_take = any(note.take > 1 for note in compared)
    spellings = Counter((note.written, note.name.replace("♯", "#").replace("♭", "b")) for note in compared)
    names = {pitch: name for (pitch, name), _ in reversed(spellings.most_common()) if pitch and name}
    for part in parts:
        if not (own := [note for note in compared if note.part == part]):
            continue
        faults = [each for each in findings if each.part == part]
        clean = [] if any(each.kind in NOTE_FAULTS for each in faults) else ["no wrong note was heard"]
        yield f"{part}: {'; '.join([*_habits(own), *clean])}".rstrip()
        for kind in (*NOTE_FAULTS, *CENTS.words, *MILLISECONDS.words):
            if alike := [each for each in faults if each.kind == kind]:
                worst = sorted(
                    sorted(alike, key=lambda each: -abs(each.amount or 0))[:_LISTED], key=lambda each: each.time
                )
                places = "; ".join(_described(each, names, with_take=with_take) for each in worst)
                more = f"; and {len(alike) - _LISTED} more" if len(alike) > _LISTED else ""
                yield f"  {kind}: {places}{more}"
