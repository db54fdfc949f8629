"""Spawn named agents on your own recording.

For example: python scenarios/spawn_agents.py trio.wav flute violin piano
"""

import argparse
from pathlib import Path

import hearout

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("recording", type=Path)
parser.add_argument("instruments", nargs="*", help="one name for each player; with none, hearout chooses")
parser.add_argument("-o", "--output", type=Path, default=Path("out"))
options = parser.parse_args()

try:
    # One call starts the initiator, the promoter, an agent for each instrument, the mediator,
    # the blackboard and the integrator, and stops them all again.
    scene = hearout.analyse(options.recording, instruments=options.instruments or None)
    for part in scene.parts:
        pitches = [note.pitch for note in scene.notes if note.part == part]
        print(f"{part}: {len(pitches)} notes, beginning {pitches[:8]}")
    print(scene.save(options.output / options.recording.stem))
except hearout.HearoutError as error:
    parser.exit(2, f"{error}\n")
