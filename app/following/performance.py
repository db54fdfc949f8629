"""Sum a followed score up for the result: its bars, its notation and its notes, in the recording's time."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hearout.basics.expression import is_sustained
from hearout.basics.meter import Meter
from hearout.basics.notes import Note, Player
from hearout.basics.rehearsal import Comparison, Performance, PlayedBar
from hearout.basics.units import Floats, Mask
from hearout.following.ensemble import cents_against_all, seconds_after_others
from hearout.following.following import Entry
from hearout.following.score import Score
from hearout.following.takes import Span
from hearout.following.timeline import Placed, beats_of
from hearout.notation.from_midi import notated
from hearout.notation.kept import as_played, note_id
from hearout.notation.reading.written import Work
from hearout.notation.reading.xml_notes import spelled


@dataclass(frozen=True)
class Followed:
    """A written score, as it was played. Times are seconds from the excerpt's start."""

    score: Score
    work: Work
    stretches: list[Placed]
    entries: list[Entry]
    keeps_bars: bool  # else the score has none to go by, or the user has said where they are

    @property
    def notes(self) -> list[Note]:
        """Those that were played, in order."""
        return [entry.note for entry in self.entries if not entry.is_missed]

    @property
    def takes(self) -> list[Span]:
        """When each begins and ends."""
        starts = {entry.take: entry.note.onset for entry in reversed(self.entries)}
        ends = {entry.take: entry.note.offset for entry in sorted(self.entries, key=lambda each: each.note.offset)}
        spans = [(starts[take], ends[take]) for take in sorted(starts)]
        return [(start, min(end, starts.get(take + 1, end))) for take, (start, end) in enumerate(spans, 1)]

    @property
    def meters(self) -> list[str]:
        """Those of the bars that were played, the commonest first."""
        return [
            name for name, _ in Counter(bar.meter.name for each in self.stretches for bar in each.bars).most_common()
        ]


def _notation(
    followed: Followed, bars: Sequence[PlayedBar], players: Mapping[str, Player]
) -> tuple[str, tuple[str, ...], Sequence[Sequence[tuple[int, int, int]]]]:
    """Return the bars' MusicXML, the part on each of its staves, and each entry's heads in it."""
    work, labels = followed.work, followed.score.labels
    order = [bar for stretch in followed.stretches for bar in stretch.aligned.order]
    takes, numbers = [bar.take for bar in bars], [bar.number for bar in bars]
    if work.tree is not None:
        staves = {part.row: label for part, label in zip(work.parts, labels, strict=True)}
        by_row = tuple(staves.get(row, "") for row in range(len(work.tree.findall("part"))))
        return as_played(work.tree, order, takes, numbers), by_row, [entry.heads for entry in followed.entries]
    pace = float(
        np.median([(bar.end - bar.time) / work.bars[row].length for bar, row in zip(bars, order, strict=True)])
    )
    if not (made := notated(work, labels, order, players, Meter(followed.meters[0]), pace)):
        return "", (), [()] * len(followed.entries)
    heads = [made.heads.get((entry.note.part, entry.bar, entry.beat, entry.written), ()) for entry in followed.entries]
    return as_played(made.tree, range(len(order)), takes, numbers), made.staves, heads


def _deviations(
    entries: Sequence[Entry], cents: Floats, players: Mapping[str, Player]
) -> tuple[Floats, Floats, Floats]:
    """Return each entry's cents and milliseconds against the ensemble, and how many others start with it."""
    names = sorted({entry.note.part for entry in entries})
    onset, part, chord, heard_at = np.array(
        [(e.note.onset, names.index(e.note.part), e.chord, e.heard_at) for e in entries]
    ).T
    part = part.astype(int)
    is_fixed = np.array([name in players and not is_sustained(players[name].program) for name in names])[part]
    late, others = seconds_after_others(chord.astype(int), part, heard_at)
    return np.where(is_fixed, np.nan, cents_against_all(onset, part, cents, is_fixed)), 1000 * late, others


def performance_of(
    followed: Followed, notes: Sequence[Note], sure: Mask, players: Mapping[str, Player], start: float
) -> Performance:
    """`notes` are those that were played, with cents of which some are `sure`. The excerpt begins at `start`."""

    def shifted(time: float) -> float:
        return round(time + start, 3)

    def whole(value: float) -> int | None:
        return round(value) if np.isfinite(value) else None

    entries = followed.entries
    bars = [bar for stretch in followed.stretches for bar in stretch.played_bars()]
    cents = np.full(len(entries), np.nan)
    cents[[not entry.is_missed for entry in entries]] = np.where(
        sure, np.array([note.cents for note in notes], float), np.nan
    )
    cents[[not entry.is_plain or not np.isfinite(entry.heard_at) for entry in entries]] = np.nan
    deviations = (each.tolist() for each in _deviations(entries, cents, players))
    notation, staves, heads = (
        _notation(followed, bars, players) if followed.keeps_bars else ("", (), [()] * len(entries))
    )
    compared = tuple(
        Comparison(
            time=shifted(entry.note.onset),
            part=entry.note.part,
            written=entry.written,
            played=None if entry.is_missed else entry.note.pitch,
            bar=bars[entry.bar].number,
            beat=entry.beat,
            take=entry.take,
            ids=tuple(note_id(*head) for head in own_heads),
            cents=whole(own_cents),
            milliseconds=whole(late),
            others=others,
            name=spelled(entry.written, entry.letter) if entry.written and entry.letter else "",
        )
        for entry, own_heads, own_cents, late, others in zip(entries, heads, *deviations, strict=True)
        if not entry.is_extra
    )
    if not followed.keeps_bars:
        return Performance((), (), compared)
    return Performance(
        tuple(replace(bar, time=shifted(max(bar.time, 0)), end=shifted(bar.end)) for bar in bars),
        tuple((shifted(beat.time), beat.beat) for beat in beats_of(followed.stretches)),
        compared,
        notation,
        staves,
    )
