"""Beats, note values and chords on the recordings that come with beats.txt and score.mid (Bach10)."""

from difflib import SequenceMatcher

import mir_eval
import numpy as np

import hearout
from benchmarks.annotated import Piece, options_for, pieces_in
from hearout.agents.builtin import BUILT_IN
from hearout.basics.matching import matched
from hearout.basics.meter import Meter
from hearout.basics.units import PITCH_CLASSES
from hearout.following.score import read_score
from hearout.integrator.chords import NAMES, QUALITIES, TONES
from hearout.notation.layout.grid import BEAT
from hearout.results.scene import score_of

SAME_VALUE = 0.05  # quarter notes, within which two written values are one


def values_right(piece: Piece, scene: hearout.Scene) -> list[bool]:
    """For each correctly found note: is it written with the value that the score gives it?"""
    score = read_score(piece.folder / "score.mid", BUILT_IN, None).notes
    right = []
    for part in score_of(scene).parts:
        played, written = ([n for n in notes if n.part == part.name] for notes in (piece.truth, score))
        blocks = SequenceMatcher(
            None, [n.pitch for n in played], [n.pitch for n in written], autojunk=False
        ).get_matching_blocks()
        values = {
            played[a + i]: written[b + i].offset - written[b + i].onset for a, b, size in blocks for i in range(size)
        }
        ours = {
            note.played.note: (event.end - event.start) / BEAT * Meter(scene.meter).quarters
            for event in part.events
            for note in event.notes
        }
        ours = {note: ours.get(note, 0) for note in scene.notes if note.part == part.name}  # an ornament has none
        right += [abs(ours[found] - values.get(true, -1)) < SAME_VALUE for true, found in matched(played, ours)]
    return right


def chords_right(piece: Piece, scene: hearout.Scene) -> list[bool]:
    """For each 10 ms in which the true notes are a triad or seventh: do root and third agree?"""

    def gist(name: str) -> tuple[int, int]:
        root, quality = name.split(":")
        return PITCH_CLASSES.index(root), QUALITIES[quality][1]

    truth, right = piece.truth, []
    for time in np.arange(0, truth[-1].offset, 0.01):
        sounding = np.isin(np.arange(12), [n.pitch % 12 for n in truth if n.onset <= time < n.offset])
        if readings := [gist(NAMES[i]) for i in np.flatnonzero((sounding == TONES).all(axis=1))]:
            right.append(
                any(c.onset <= time < c.offset and c.chord != "N" and gist(c.chord) in readings for c in scene.chords)
            )
    return right


def main() -> None:
    """Print a row for each piece, and their means."""
    options, rows = options_for(__doc__).parse_args(), []
    print(f"{'':32}{'metre':>6}{'beat F':>8}{'values':>8}{'chords':>8}")
    for piece in (p for p in pieces_in(options.folder) if (p.folder / "beats.txt").exists()):
        scene = hearout.analyse(piece.recording, piece.players, settings=hearout.Settings(stems=False))
        beats = mir_eval.beat.f_measure(
            np.loadtxt(piece.folder / "beats.txt"), np.array([beat.time for beat in scene.beats])
        )
        rows.append([beats, np.mean(values_right(piece, scene)), np.mean(chords_right(piece, scene))])
        print(f"{piece.folder.name:32}{scene.meter:>6}" + "".join(f"{value:8.3f}" for value in rows[-1]), flush=True)
    print(f"{'mean':38}" + "".join(f"{value:8.3f}" for value in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
