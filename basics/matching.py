"""Compare found notes with true ones."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from hearout.basics.notes import Note


def matched(
    truth: Iterable[Note], found: Iterable[Note], by: str | None = None, within: float = 0.05
) -> list[tuple[Note, Note]]:
    """Pair notes of one pitch whose onsets are `within` so many seconds, and whose field `by` is the same."""

    def kind(each: Note) -> tuple[int, object]:
        return each.pitch, getattr(each, by) if by else None

    unmatched = defaultdict(list)
    for each in sorted(found):
        unmatched[kind(each)].append(each)
    pairs = []
    for true in sorted(truth):
        alike = unmatched[kind(true)]
        if near := [each for each in alike if abs(each.onset - true.onset) < within + 1e-4]:  # allowing for rounding
            pairs.append((true, near[0]))
            alike.remove(near[0])
    return pairs


def f1(truth: Sequence[Note], found: Sequence[Note], by: str | None = None) -> float:
    """Return the F-measure of the notes that are `matched`."""
    return 2 * len(matched(truth, found, by)) / max(len(truth) + len(found), 1)
