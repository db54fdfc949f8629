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
from rendering import RATE, matched, mix, note, options_for, recognition_rate

import hearout
from hearout import events

INSTRUMENTS = ("flute", "piano", "violin")


def most_active(recording: np.ndarray, pitches: Path | None, without: list[str]) -> list[hearout.Note]:
    heard: list[events.Event] = []
    settings = hearout.Settings(stems=False, without=("adaptation", *without))
    hearout.analyse(recording, INSTRUMENTS, rate=RATE, score=pitches, settings=settings, on_event=heard.append)
    proposals = defaultdict(list)
    for event in (e for e in heard if isinstance(e, events.Proposing)):
        proposals[event.note].append((event.activity, event.actor))
    promoted = [e for e in heard if isinstance(e, events.Promoted) and e.presence > 0.5 and proposals[e.note]]
    return [note(max(proposals[e.note])[1], e.time, e.offset - e.time, e.pitch) for e in promoted]


def rates(truth: list[hearout.Note], folder: Path | None, *, given: bool) -> dict[tuple[bool, bool], float]:
    """Return R by (template filtering, phase tracking)."""
    recording, table = mix(truth, folder, in_tune=False), {}
    with tempfile.TemporaryDirectory() as scratch:
        pitches = Path(scratch, "pitches.csv")
        with pitches.open("w", newline="") as file:  # the table must name instruments; these are not the true ones
            rows = [(n.onset, n.offset, n.pitch, INSTRUMENTS[n.pitch % 3]) for n in truth]
            csv.writer(file).writerows([("onset", "offset", "pitch", "instrument"), *rows])
        for filtering, tracking in ((False, False), (True, False), (False, True), (True, True)):
            without = ["template_filtering"] * (not filtering) + ["phase_tracking"] * (not tracking)
            found = most_active(recording, pitches if given else None, without)
            right = len(matched(truth, found, "instrument", WITHIN))
            table[filtering, tracking] = recognition_rate(right, len(found) - right, len(truth))
    return table


def main() -> None:
    options, truth = options_for(__doc__).parse_args(), patterns(INSTRUMENTS, 3, 2, 120)
    given, promoted = (rates(truth, options.notes, given=given) for given in (True, False))
    print(f"R (%) over {len(truth)} notes\ntemplate filtering  phase tracking  pitches given  promoter's")
    for key in given:
        print(f"{'on' if key[0] else 'off':20}{'on' if key[1] else 'off':16}{given[key]:13.1f}{promoted[key]:12.1f}")


if __name__ == "__main__":
    main()
