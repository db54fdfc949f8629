"""A percussion staff: where each General MIDI key is written, and the voices of the hands and the feet."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from hearout.basics.percussion import KICKS, PEDAL_HIHAT
from hearout.notation.layout.divisions import Tuplet
from hearout.notation.layout.grid import BEAT
from hearout.notation.layout.note_values import Written, tuplet_around
from hearout.notation.layout.voices import Event, event_of


class Head(NamedTuple):
    """How a key is written. Its place is named as on a treble staff."""

    name: str
    place: str
    shape: str = "normal"  # in MusicXML's words


HEADS = {
    35: Head("Low bass drum", "E4"),
    36: Head("Bass drum", "F4"),
    37: Head("Side stick", "C5", "x"),
    38: Head("Snare", "C5"),
    40: Head("Electric snare", "C5"),
    41: Head("Low floor tom", "G4"),
    42: Head("Closed hi-hat", "G5", "x"),
    43: Head("High floor tom", "A4"),
    44: Head("Pedal hi-hat", "D4", "x"),
    45: Head("Low tom", "B4"),
    46: Head("Open hi-hat", "G5", "circle-x"),
    47: Head("Low-mid tom", "D5"),
    48: Head("High-mid tom", "E5"),
    49: Head("Crash cymbal", "A5", "x"),
    50: Head("High tom", "F5"),
    51: Head("Ride cymbal", "F5", "x"),
    53: Head("Ride bell", "F5", "diamond"),
    57: Head("Second crash cymbal", "B5", "x"),
}
_OTHER_PLACES = ("E5", "D5", "C5", "B4", "A4", "G4")  # General MIDI lists pairs of hand drums from the higher
FEET = (*KICKS, PEDAL_HIHAT)


def head_of(key: int) -> Head:
    """Return the usual sign of a kit's piece. Other percussion goes round the places of the staff."""
    return HEADS.get(key, Head(f"Percussion {key}", _OTHER_PLACES[key % len(_OTHER_PLACES)]))


def drum_voice(written: Sequence[Written], tuplets: list[Tuplet]) -> list[Event]:
    """A stroke has no length of its own: it is written up to the next, or to the end of its beat or tuplet."""
    by_start = defaultdict(list)
    for each in written:
        by_start[each.start].append(each)
    events = []
    for start, following in pairwise([*sorted(by_start), sys.maxsize]):
        tuplet = tuplet_around(start, tuplets)
        end = tuplet.end if tuplet else (start // BEAT + 1) * BEAT
        events.append(event_of(by_start[start], min(end, following)))
    return events


def drum_voices(written: Sequence[Written], tuplets: list[Tuplet]) -> tuple[list[Event], list[Event]]:
    """Return what the hands play, and what the feet do."""
    hands = [each for each in written if each.pitch not in FEET]
    feet = [each for each in written if each.pitch in FEET]
    return drum_voice(hands, tuplets), drum_voice(feet, tuplets)
