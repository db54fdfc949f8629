"""A score's form: the order in which its repeats, endings and jumps have the bars played."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from hearout.basics.limits import MOST_BARS

_TWICE = 2


@dataclass
class Signs:
    """What stands at one bar. Segnos and codas have names, since a piece may have several."""

    opens_movement: bool = False
    opens_repeat: bool = False
    closes_repeat: bool = False
    times: int | None = None  # that the repeat is played, if the sign says so
    repeat_after_jump: bool = False
    ending: frozenset[int] = frozenset()  # the passes on which the bar is played; empty if it is in no ending
    segno: str | None = None
    coda: str | None = None
    da_capo: bool = False
    dal_segno: str | None = None
    to_coda: str | None = None
    fine: bool = False


@dataclass(eq=False)
class Repeat:
    """A stretch of bars that is played more than once, with its endings."""

    first: int
    last: int
    signs: list[Signs] = field(default_factory=list)  # of its bars that close it or are in an ending

    def __post_init__(self) -> None:
        closing = [signs for signs in self.signs if signs.closes_repeat]
        self.goes_back = bool(closing)  # else its endings are for before and after a jump
        self.after_jump = any(signs.repeat_after_jump for signs in closing)
        self.last_ending = max((number for signs in self.signs for number in signs.ending), default=0)
        once_more = [max(signs.ending, default=0) + 1 for signs in closing]  # an ending that goes back is not the last
        stated = [_TWICE if signs.times is None else signs.times for signs in closing]
        self.passes = max(1, self.last_ending, *once_more, *stated)
        self.ends_in_ending = self.last_ending >= max(once_more, default=0)

    def ending_for(self, number: int) -> int:
        """Return the ending of a pass. With more passes than endings, the last but one is played again."""
        if number == self.passes:
            return self.last_ending if self.ends_in_ending else number + 1
        return min(number, self.last_ending - self.ends_in_ending)


def _end_of_endings(bars: Sequence[Signs], first: int) -> int:
    """Return the last bar of the endings that begin at `first`; that bar itself if there are none."""
    if not bars[first].ending and not bars[first].closes_repeat:
        return first
    last = first
    seen = set(bars[first].ending or {1})  # a second ending may follow a repeat sign that has no bracket
    while last + 1 < len(bars) and (following := bars[last + 1].ending):
        same_ending = following == bars[last].ending and not bars[last].closes_repeat
        if not same_ending and following & seen:  # the numbers begin again: they are another repeat's
            break
        seen |= following
        last += 1
    return last


def repeats_in(bars: Sequence[Signs]) -> list[Repeat]:
    """Match the signs like brackets. A repeat with no opening sign begins after the last, or with its movement."""
    repeats: list[Repeat] = []
    opened: list[int] = []
    index = opening = 0
    while index < len(bars):
        if bars[index].opens_movement:
            opening = index
            opened.clear()
        if bars[index].opens_repeat:
            opened.append(index)
        last = _end_of_endings(bars, index)
        if bars[index].ending or bars[index].closes_repeat:
            after_previous = max(repeats[-1].last + 1 if repeats else 0, opening)
            repeats.append(Repeat(opened.pop() if opened else after_previous, last, list(bars[index : last + 1])))
            opened += [later for later in range(index + 1, last + 1) if bars[later].opens_repeat]
        index = last + 1
    return repeats


class _Performance:
    """One walk through the bars."""

    def __init__(self, bars: Sequence[Signs], repeats: Sequence[Repeat], *, repeating: bool, jumping: bool) -> None:
        self.bars = bars
        self.repeating = repeating
        self.jumping = jumping
        self.has_jump = any(signs.da_capo or signs.dal_segno is not None for signs in bars)
        self.repeat_at = {r.last - back: r for r in repeats for back in range(len(r.signs))}  # by its signs' bars
        self.under_way: dict[Repeat, int] = {}  # the pass of each repeat that has gone back
        self.jumped_from: int | None = None  # the bar, while the music is being played again
        self.jumps_taken: set[int] = set()

    def pass_of(self, repeat: Repeat) -> int:
        """Return which pass of a repeat this is. One that is played only once is on its last."""
        if not repeat.goes_back:
            been_here = any(index >= repeat.first for index in self.jumps_taken)
            return repeat.passes if been_here or not self.jumping else 1
        again = self.jumped_from is not None
        if not self.repeating or (again and not repeat.after_jump):
            return repeat.passes
        return self.under_way.get(repeat, 1)

    def plays(self, index: int) -> bool:
        ending = self.bars[index].ending
        if not ending:
            return True
        repeat = self.repeat_at[index]
        comes_round = repeat.goes_back or self.has_jump  # else the bracket is a stray one
        return not comes_round or repeat.ending_for(self.pass_of(repeat)) in ending

    def bar_with(self, sign: str, name: str, among: range) -> int | None:
        """Return the bar with that segno or coda; failing that, the first with one of any name."""
        marked = [index for index in among if getattr(self.bars[index], sign) is not None]
        return next((index for index in marked if getattr(self.bars[index], sign) == name), next(iter(marked), None))

    def leave_reprise(self, index: int, jumped_from: int) -> int | None:
        """Return where a To Coda or a Fine leads, if one stands here. Another movement may follow a Fine."""
        signs = self.bars[index]
        if signs.to_coda is not None:
            return self.bar_with("coda", signs.to_coda, range(index + 1, len(self.bars)))
        return jumped_from + 1 if signs.fine else None

    def jump_back(self, index: int) -> int | None:
        """Return where a da capo or dal segno leads, if one stands here that has not been followed."""
        signs = self.bars[index]
        if not self.jumping or index in self.jumps_taken:
            return None
        if signs.dal_segno is not None:
            return self.bar_with("segno", signs.dal_segno, range(index, -1, -1))
        return self.beginning_for(index) if signs.da_capo else None

    def beginning_for(self, index: int) -> int:
        """Return where a da capo's movement begins. A trio that counts its bars anew belongs to its minuet."""
        own, earlier, *_ = [row for row in range(index, 0, -1) if self.bars[row].opens_movement] + [0, 0]
        has_fine = any(signs.fine for signs in self.bars[own : index + 1])
        before = self.bars[earlier:own]
        is_trio = any(signs.fine for signs in before) and not any(signs.da_capo for signs in before)
        return earlier if is_trio and not has_fine else own

    def bar_after(self, index: int) -> int:
        if self.bars[index].closes_repeat:
            repeat = self.repeat_at[index]
            if (number := self.pass_of(repeat)) < repeat.passes:
                self.under_way[repeat] = number + 1
                return repeat.first
        if self.jumped_from is not None and (target := self.leave_reprise(index, self.jumped_from)) is not None:
            self.jumped_from = None
            self.under_way.clear()
            return target
        if (target := self.jump_back(index)) is not None:
            self.jumped_from = index
            self.jumps_taken.add(index)
            self.under_way.clear()
            return target
        return index + 1

    def order(self) -> list[int]:
        """Raise OverflowError if the walk goes past the limit."""
        played: list[int] = []
        index = 0
        for _ in range(MOST_BARS + 1):
            if index >= len(self.bars):
                return played
            following = index + 1
            if self.plays(index):
                played.append(index)
                following = self.bar_after(index)
            repeat = self.repeat_at.get(index)
            if repeat and following > repeat.last:  # if a repeat round this one comes back, it begins afresh
                self.under_way.pop(repeat, None)
            if self.jumped_from is not None and following > self.jumped_from:
                self.jumped_from = None
            index = following
        raise OverflowError


def playing_orders(bars: Sequence[Signs]) -> list[list[int]]:
    """Return the order of the bars as written; then with no repeats, and with no jumps either.

    Between them they take every turn that the form offers. Raise OverflowError if one is longer than the limit.
    """
    repeats = repeats_in(bars)
    return [
        _Performance(bars, repeats, repeating=repeating, jumping=jumping).order()
        for repeating, jumping in ((True, True), (False, True), (False, False))
    ]


def turns_in(orders: Iterable[Sequence[int]]) -> frozenset[tuple[int, int]]:
    """Return each bar that leads to another than the next, with that one."""
    return frozenset((bar, then) for order in orders for bar, then in pairwise(order) if then != bar + 1)
