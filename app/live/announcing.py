"""Tell of each note once: when its part is known, as its intonation moves, and when it ends.

Each round decides all the recent notes anew. What has been told is never taken back; the final result corrects it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hearout.buses import events
from hearout.integrator.decision import SHORTEST_NOTE
from hearout.integrator.endings import TOGETHER
from hearout.live.hearing import STILL_SOUNDING, Sounding

AGES = (0.16, 0.3, 0.45)  # seconds since a note's onset: it is told of at none under the first,
CONFIDENCES = (0.85, 0.5, 0.0)  # and at these only with so much confidence
OLDEST = 1.5  # seconds before a round's new sound, until which a note may still come to be believed
SAME_ONSET = 0.12  # seconds within which two rounds' notes of one pitch are one
LEAST_CHANGE = 3  # cents, that are worth an event


@dataclass
class Told:
    """A note that has been told of."""

    note: events.Begun
    cents: int
    offset: float  # so far
    is_over: bool = False


def is_same(one: events.Labelled, other: events.Labelled) -> bool:
    """Say whether two rounds mean the same sound, whoever they give it to."""
    return one.pitch == other.pitch and abs(one.time - other.time) < SAME_ONSET


def latest_of(note: events.Labelled, offset: float, sounding: Sounding) -> tuple[float, int | None]:
    """Return how long a note's pitch goes on unbroken, having sounded until `offset`; and its cents, if it is heard."""
    cents = None
    for row in np.flatnonzero((sounding.pitch == note.pitch) & (sounding.offset > note.time)):
        if sounding.onset[row] < offset + SAME_ONSET and (cents is None or sounding.offset[row] > offset):
            offset, cents = float(sounding.offset[row]), round(sounding.cents[row])
    return offset, cents


class Announcer:
    """Turns the rounds' decisions into events. It numbers the notes as it tells of them."""

    def __init__(self) -> None:
        self.told: list[Told] = []  # those that sound, or that a round could still decide
        self.count = 0

    def _is_news(self, note: events.Labelled, decided: Sequence[events.Labelled]) -> bool:
        """A sound that has been told of is news only if it now has more players."""
        parts = [each.note.part for each in self.told if is_same(each.note, note)]
        return note.part not in parts and sum(is_same(note, other) for other in decided) > len(parts)

    def begun(
        self,
        decided: Sequence[events.Labelled],
        sounding: Sounding,
        said: Sequence[events.Event],
        since: float,
        now: float,
    ) -> Iterator[events.Event]:
        """Yield the notes that are now sure enough, each after what the agents `said` of it in this round.

        The round's new sound lies between the two times.
        """
        for note in decided:
            age = now - note.time
            is_ripe = age >= AGES[0] and note.confidence >= np.interp(age, AGES, CONFIDENCES)
            if is_ripe and note.time > since - OLDEST and self._is_news(note, decided):
                cents = latest_of(note, note.time, sounding)[1] or 0
                facts: dict[str, Any] = vars(note) | {"note": self.count, "offset": round(min(note.offset, now), 3)}
                begun = events.Begun(**facts, cents=cents)
                self.told.append(Told(begun, cents, begun.offset))
                self.count += 1
                proposals = (each for each in said if isinstance(each, events.Proposing | events.Silent))
                yield from (replace(each, note=begun.note) for each in proposals if each.note == note.note)
                yield begun

    def going_on(self, decided: Sequence[events.Labelled], sounding: Sounding, now: float) -> Iterator[events.Event]:
        """Yield what has become of the notes that were sounding."""
        for each in (each for each in self.told if not each.is_over):
            note = each.note
            offset, cents = latest_of(note, each.offset, sounding)
            offset = min(offset, self._cut_short(note, decided), now)
            each.offset = round(max(offset, note.time + SHORTEST_NOTE), 3)
            if each.offset < now - 2 * STILL_SOUNDING:
                yield self._ended(each)
            elif cents is not None and abs(cents - each.cents) >= LEAST_CHANGE:
                each.cents = cents
                yield events.Intonation(now, "promoter", note.note, note.part, cents)
        self.told = [each for each in self.told if not each.is_over or each.note.time > now - OLDEST - SAME_ONSET]

    def _cut_short(self, note: events.Labelled, decided: Sequence[events.Labelled]) -> float:
        """Return where a note ends for a later one's sake. Only one that has been told of can end it."""
        later = [each.note for each in self.told if each.note.time > note.time + TOGETHER]
        struck_again = [each.time for each in later if (each.part, each.pitch) == (note.part, note.pitch)]
        is_followed = any(each.part == note.part or each.pitch == note.pitch for each in later)
        ends = [each.offset for each in decided if is_followed and is_same(note, each)]
        return min([*struck_again, max(ends, default=np.inf)])

    def _ended(self, each: Told) -> events.Ended:
        each.is_over = True
        return events.Ended(each.offset, "integrator", each.note.note, each.note.part)

    def all_ended(self) -> list[events.Ended]:
        """End the notes that sound, since the sound breaks off."""
        return [self._ended(each) for each in self.told if not each.is_over]
