"""Decoded sound on its way in, and the limits on it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from hearout.basics.errors import InputError, warn
from hearout.basics.units import Floats

HOUR = 3600  # seconds
LONGEST = 12 * HOUR
LOWEST_RATE = 4000  # Hz
HIGHEST_RATE = 384000
MOST_CHANNELS = 32
BLOCK = 1 << 14  # samples that are decoded at a time


@dataclass(frozen=True)
class Stream:
    """Sound that is decoded as it is read. Each of `blocks` is float32, (samples, channels)."""

    name: str
    rate: int
    channels: int
    blocks: Iterator[Floats]


class Shape(NamedTuple):
    """The size of a sound."""

    rate: int
    channels: int
    length: int  # samples


def check_limits(name: str, rate: float, channels: int, seconds: float) -> None:
    """Refuse a recording whose rate, channels or length is past what hearout takes."""
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(f"{name}: its sample rate of {rate:g} Hz is outside {LOWEST_RATE} to {HIGHEST_RATE} Hz")
    if not 1 <= channels <= MOST_CHANNELS:
        raise InputError(f"{name}: it has {channels} channels, and the limit is {MOST_CHANNELS}")
    if seconds > LONGEST:
        raise InputError(f"{name}: it claims {seconds / HOUR:.1f} hours, and the limit is {LONGEST // HOUR}")


def without_first(count: int, blocks: Iterable[Floats]) -> Iterator[Floats]:
    """Yield the blocks less their first `count` samples."""
    for block in blocks:
        if len(block) > count:
            yield block[count:]
        count = max(0, count - len(block))


def warn_truncated(name: str, seconds: float) -> None:
    """Say that a file held only `seconds` of what it claimed."""
    message = f"{name}: the file is truncated or damaged; using the {seconds:.1f} s that it holds"
    warn(message)
