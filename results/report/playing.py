"""How it was played, as the page shows it to a teacher: the findings, intonation, timing, tempo and balance."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from itertools import zip_longest
from typing import Any

import numpy as np

from hearout.basics.meter import Meter
from hearout.basics.notes import Note
from hearout.basics.rehearsal import Comparison, PlayedBar
from hearout.basics.units import note_name
from hearout.results.bars import Result, takes_of
from hearout.results.review import comparisons, findings_in

_FEWEST_NOTES = 2  # of one pitch, from which its intonation is shown
_FEWEST_ENTRIES = 5  # of one player with others, from which its timing is
_EARLY = 0.06  # seconds before a bar line, from which a note belongs to the bar
_LOUDEST = 127


def _spread(values: Sequence[float]) -> dict[str, float]:
    """Return the middle value, the ends of the middle half, and how many there are."""
    low, middle, high = np.percentile(values, [25, 50, 75]).round().tolist()
    return {"low": low, "middle": middle, "high": high, "count": len(values)}


def intonation(measured: Iterable[tuple[str, int, str, float]]) -> dict[str, list[dict[str, Any]]]:
    """Return, by part, the spread of cents on each pitch. Each note is its part, pitch, name and cents."""
    cents, names = defaultdict(list), {}
    for part, pitch, name, amount in measured:
        cents[part, pitch].append(amount)
        names[part, pitch] = name or note_name(pitch).replace("#", "♯").replace("b", "♭")
    found = defaultdict(list)
    for (part, pitch), own in sorted(cents.items()):
        if len(own) >= _FEWEST_NOTES:
            found[part].append({"pitch": pitch, "name": names[part, pitch]} | _spread(own))
    return found


def _cents_of(notes: Sequence[Note], compared: Sequence[Comparison]) -> list[tuple[str, int, str, float]]:
    """With no score, the ensemble's tuning is that of its middle note."""
    if compared:
        return [
            (c.part, c.played, c.name, c.cents)
            for c in compared
            if c.played == c.written and c.played and c.cents is not None
        ]
    measured = [(note, note.cents) for note in notes if note.cents is not None]
    middle = float(np.median([cents for _, cents in measured] or [0]))
    return [(note.part, note.pitch, "", cents - middle) for note, cents in measured]


def timing(compared: Sequence[Comparison]) -> dict[str, dict[str, float]]:
    """Return the spread of each part's milliseconds after the others."""
    delays = defaultdict(list)
    for each in compared:
        if each.milliseconds is not None:
            delays[each.part].append(each.milliseconds)
    return {part: _spread(own) for part, own in delays.items() if len(own) >= _FEWEST_ENTRIES}


def tempi(result: Result, bars: Sequence[PlayedBar]) -> list[int | None]:
    """Return each bar's beats a minute. A take's last bar has no next to go by, and so has none."""
    times = np.array([beat.time for beat in result.beats])
    found: list[int | None] = []
    for bar, following in zip_longest(bars, bars[1:]):
        beats = times[slice(*np.searchsorted(times, [bar.time - _EARLY, bar.end + _EARLY]))]
        is_whole = following and following.take == bar.take and len(beats) > min(Meter(bar.meter).beats, 2)
        found.append(round(60 * (len(beats) - 1) / (beats[-1] - beats[0])) if is_whole else None)
    return found


def balance(result: Result, bars: Sequence[PlayedBar]) -> dict[str, list[int | None]]:
    """Return how loud each part's notes are in each bar, in dB from the loudest; None where it starts none."""
    parts = result.summary["parts"]
    rows = np.searchsorted([bar.time - _EARLY for bar in bars], [note.onset for note in result.notes]).clip(1) - 1
    power, counts = np.zeros((2, len(parts), len(bars)))
    for note, row in zip(result.notes, rows.tolist(), strict=True):
        if note.part in parts:
            power[parts.index(note.part), row] += (note.velocity / _LOUDEST) ** 4  # as General MIDI has it
            counts[parts.index(note.part), row] += 1
    mean = power / np.maximum(counts, 1) + 1e-12
    decibels = (10 * np.log10(mean / mean.max(initial=1e-12))).round().astype(int)
    return {
        part: [level if count else None for level, count in zip(levels, own, strict=True)]
        for part, levels, own in zip(parts, decibels.tolist(), counts.tolist(), strict=True)
    }


def playing_data(result: Result, bars: Sequence[PlayedBar]) -> dict[str, Any]:
    """Return all of it. `bars` are those of the ruler and of the engraved score, in order."""
    compared = comparisons(result)
    written = {(each.time, each.part, each.written): each for each in compared}
    findings = []
    for finding in findings_in(compared):
        note = written.get((finding.time, finding.part, finding.written))
        findings.append(asdict(finding) | {"ids": note.ids if note else (), "name": note.name if note else ""})
    return {
        "bars": [vars(bar) | {"bpm": bpm} for bar, bpm in zip(bars, tempi(result, bars), strict=True)],
        "takes": list(map(asdict, takes_of(result))),
        "followed": bool(compared),
        "findings": findings,
        "written": [{"time": each.time, "part": each.part, "ids": each.ids} for each in compared if each.ids],
        "intonation": intonation(_cents_of(result.notes, compared)),
        "timing": timing(compared),
        "balance": balance(result, bars) if bars else {},
    }
