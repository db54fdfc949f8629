"""What a practice track is to be, checked before any work is done."""

import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile, groupby
from typing import Any

from hearout.basics.errors import InputError
from hearout.basics.names import plain, suggestion
from hearout.basics.rehearsal import PlayedBar
from hearout.basics.settings import HIGHEST_TUNING, LOWEST_TUNING
from hearout.notation.printing import WIDEST_TRANSPOSITION

RESIDUAL = "residual"
SLOWEST, FASTEST = 0.25, 2.0
MOST_REPEATS = 100
_LOUDEST, _SOFTEST = 24, -120  # dB of gain
_BARS = re.compile(r"\s*(\d{1,6})\s*(?:(?:-|–|—|\.\.|to)\s*(\d{1,6})?\s*)?")


def _check_range(name: str, value: Any, low: float, high: float, *, whole: bool = False) -> None:
    kind = numbers.Integral if whole else numbers.Real
    if not (isinstance(value, kind) and low <= float(value) <= high):
        raise InputError(f"{name} must be a {'whole ' * whole}number from {low:g} to {high:g}, not {value!r}")


@dataclass(frozen=True, kw_only=True)
class Practice:
    """The options of `hearout mix`. A value that cannot be used raises InputError."""

    mute: str | Iterable[str] = ()
    solo: str | Iterable[str] = ()
    gain: Mapping[str, float] = field(default_factory=dict)  # dB, by part
    speed: float = 1.0
    transpose: int = 0  # semitones
    tuning: float | None = None  # Hz that A4 is to have
    bars: str | int | tuple[int, int] | None = None
    seconds: tuple[float, float] | None = None  # of the recording, in place of bars
    repeat: int = 1  # times that it is played
    count_in: bool = False
    click: bool = False

    def __post_init__(self) -> None:
        _check_range("speed", self.speed, SLOWEST, FASTEST)
        _check_range("transpose", self.transpose, -WIDEST_TRANSPOSITION, WIDEST_TRANSPOSITION, whole=True)
        _check_range("repeat", self.repeat, 1, MOST_REPEATS, whole=True)
        if self.tuning is not None:
            _check_range("tuning", self.tuning, LOWEST_TUNING, HIGHEST_TUNING)
        for part, decibels in self.gain.items():
            _check_range(f"the gain of {part}, in dB,", decibels, _SOFTEST, _LOUDEST)

    def factors(self, parts: Sequence[str]) -> list[float]:
        """Return what each part's stem is multiplied by, and last the residual."""
        names = [*parts, RESIDUAL]
        muted, solo = _parts_named(self.mute, names), _parts_named(self.solo, names)
        gains = {part: float(gain) for typed, gain in self.gain.items() for part in _parts_named(typed, names)}
        heard = (solo or set(names)) - muted
        return [10 ** (gains.get(name, 0) / 20) if name in heard else 0.0 for name in names]


def _parts_named(typed: str | Iterable[str], parts: Sequence[str]) -> set[str]:
    """Return the parts that are meant. Several may be joined by commas, and violin_1 is violin."""
    by_name = {f"{plain(part)}_1": part for part in parts} | {plain(part): part for part in parts}
    found = set()
    for text in [typed] if isinstance(typed, str) else map(str, typed):
        for name in [text] if plain(text) in by_name else text.split(","):
            if plain(name) not in by_name:
                raise InputError(f"there is no part {name.strip()!r}{suggestion(plain(name), parts)}")
            found.add(name if name in parts else by_name[plain(name)])
    return found


def bars_chosen(asked: str | int | tuple[int, int], bars: Sequence[PlayedBar]) -> Sequence[PlayedBar]:
    """Return the first stretch of one take that goes from one bar's number to another, such as "9-24" or "9".

    For "9-" it is the take that goes on from there the longest.
    """
    text = "-".join(map(str, asked)) if isinstance(asked, tuple | list) else str(asked)
    if not (match := _BARS.fullmatch(text)):
        raise InputError(f"bars must be such as 9-24, 9- or 9, not {text!r}")
    first = int(match[1])
    last = int(match[2]) if match[2] else first if text.strip().isdigit() else None
    played = [bar.number for bar in bars]
    for number in (first, last):
        if number is not None and number not in played:
            there = f"the bars go from {min(played)} to {max(played)}" if bars else "this result has no bars"
            was_left_out = bars and min(played) < number < max(played)
            raise InputError(f"bar {number} was not played" if was_left_out else f"there is no bar {number}; {there}")
    if last is None:
        takes = (list(own) for _, own in groupby(bars, lambda bar: bar.take))
        return max((list(dropwhile(lambda bar: bar.number != first, take)) for take in takes), key=len)
    start = None
    for row, bar in enumerate(bars):
        if bar.number == first:
            start = row
        if bar.number == last and start is not None and bars[start].take == bar.take:
            return bars[start : row + 1]
    raise InputError(f"no take goes from bar {first} to bar {last}")
