"""Kashino and Murase's benchmark: flute, piano and violin play three notes with a fifth among them.

The integrator and the timbre models have no say: the most active agent names each note. Agents do
not adapt to the recording, so this is the system as the paper has it.
"""

import csv
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from patterns import WITHIN, patterns
from rendering import RATE, mix, note, options_for, recognition_rate

import hearout
from hearout import events
from hearout.basics.matching import matched

INSTRUMENTS = ("flute", "piano", "violin")
STAGES = ("template_filtering", "phase_tracking")
SWITCHES = (("off", "off"), ("on", "off"), ("off", "on"), ("on", "on"))  # of those two
LEAST_PRESENCE = 0.5  # of a candidate note that counts as heard


def most_active(recording: np.ndarray, pitches: Path | None, without: list[str]) -> list[hearout.Note]:
    """Return the promoter's notes, or those in the table `pitches`, each named after its most active agent."""
    heard: list[events.Event] = []
    settings = hearout.Settings(stems=False, without=("adaptation", *without))
    hearout.analyse(recording, INSTRUMENTS, rate=RATE, score=pitches, settings=settings, on_event=heard.append)

    proposals = defaultdict(list)
    for event in heard:
        if isinstance(event, events.Proposing):
            proposals[event.note].append((event.activity, event.actor))
    found = []
    for event in heard:
        if isinstance(event, events.Promoted) and event.presence > LEAST_PRESENCE and proposals[event.note]:
            _, agent = max(proposals[event.note])
            found.append(note(agent, event.time, event.offset - event.time, event.pitch))
    return found


def write_pitches(truth: list[hearout.Note], path: Path) -> None:
    """Write the true pitches as a table of notes. It must name instruments, so it names arbitrary ones."""
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(("onset", "offset", "pitch", "instrument"))
        table.writerows((n.onset, n.offset, n.pitch, INSTRUMENTS[n.pitch % len(INSTRUMENTS)]) for n in truth)


def rate(truth: list[hearout.Note], found: list[hearout.Note]) -> float:
    """Return the paper's R."""
    right = len(matched(truth, found, "instrument", WITHIN))
    return recognition_rate(right, len(found) - right, len(truth))


def main() -> None:
    """Print R with each adaptation off and on."""
    options = options_for(__doc__).parse_args()
    truth = patterns(INSTRUMENTS, size=3, kind=2, count=120)
    recording = mix(truth, options.notes, in_tune=False)
    print(f"R (%) over {len(truth)} notes")
    print("template filtering  phase tracking  pitches given  promoter's")
    with tempfile.TemporaryDirectory() as scratch:
        pitches = Path(scratch, "pitches.csv")
        write_pitches(truth, pitches)
        for switches in SWITCHES:
            without = [stage for stage, switch in zip(STAGES, switches, strict=True) if switch == "off"]
            given = rate(truth, most_active(recording, pitches, without))
            promoted = rate(truth, most_active(recording, None, without))
            print(f"{switches[0]:20}{switches[1]:16}{given:13.1f}{promoted:12.1f}")


if __name__ == "__main__":
    main()
