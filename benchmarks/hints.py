"""Simulate a user who corrects two wrong notes of each player, and count the other wrong labels that follow.

It runs a folder of annotated recordings, such as the halls that stage.py makes, or the validation mixtures.
With --speed it compares the time that following takes with that of a run, on a five-minute quartet.
"""

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import soundfile
from scipy.optimize import linear_sum_assignment

import hearout
from benchmarks.annotated import DATA, Piece, pieces_in
from hearout import Note
from hearout.agents.builtin import BUILT_IN
from hearout.basics.matching import matched as within
from hearout.basics.notes import part_names
from hearout.basics.units import RATE
from hearout.buses.messages import Heard
from hearout.corrections.draft import Draft
from hearout.corrections.evidence import read_evidence
from hearout.corrections.fields import Fields
from hearout.corrections.following import followed, has_news
from hearout.corrections.hints import with_hints
from hearout.corrections.opening import open_draft
from hearout.inspector.editor import Editor
from hearout.results import files
from hearout.running.hint_file import Hint

if TYPE_CHECKING:  # it needs the training packages, which the other runs do without
    from training.synthesis.mixtures import Clip

HINTED = (0.25, 0.75)  # of the way through a player's wrong notes
INTO_THE_NOTE = 0.02  # seconds from its onset, at which a hint points to it
QUARTET = "recordings/bach10/01-AchGottundHerr"
FIVE_MINUTES = 300
NO_STEMS = hearout.Settings(stems=False)
matched = partial(within, within=0.1)  # as proofread.py has it


@dataclass(frozen=True)
class Trial:
    """A result, and the truth under its parts' names."""

    draft: Draft
    evidence: Heard
    truth: list[Note]


def named_as_found(truth: Sequence[Note], found: Draft) -> list[Note]:
    """Number the true players of one instrument so that they fit the result best: no hint is spent on mere names."""
    parts = found.parts
    instruments = [member.player.instrument for member in found.members]
    shared = np.where(np.equal.outer(instruments, instruments), 0.0, -1e9)
    for true, heard in matched(truth, found.notes):
        shared[parts.index(true.part), parts.index(heard.part)] += 1
    _, columns = linear_sum_assignment(shared, maximize=True)
    return [replace(note, part=parts[columns[parts.index(note.part)]]) for note in truth]


def trial_of(scene: hearout.Scene, truth: Sequence[Note], folder: Path) -> Trial:
    """Save a scene, and open it as the inspector does."""
    draft = open_draft(scene.save(folder, overwrite=True))
    evidence = read_evidence(folder / files.EVIDENCE)
    assert evidence
    return Trial(draft, evidence, named_as_found(truth, draft))


def recorded_trials(folder: Path, scratch: Path) -> Iterator[Trial]:
    """Yield a trial for each annotated piece whose truth tells all its players apart."""
    for piece in pieces_in(folder):
        if {note.part for note in piece.truth} == set(part_names(piece.players)):
            yield trial_of(hearout.analyse(piece.recording, piece.players, settings=NO_STEMS), piece.truth, scratch)


def clip_trials(clips: Iterable["Clip"], scratch: Path) -> Iterator[Trial]:
    """Yield a trial for each of these generated mixtures."""
    for clip in clips:
        parts = part_names(clip.instruments)
        rows = clip.notes.tolist()
        truth = [Note(on, off, int(pitch), clip.instruments[int(by)], parts[int(by)]) for on, off, pitch, by in rows]
        if (scene := hearout.analyse(clip.sound, clip.instruments, rate=RATE, settings=NO_STEMS)).notes:
            yield trial_of(scene, truth, scratch)


def wrong_labels(truth: Sequence[Note], found: Sequence[Note]) -> list[tuple[Note, Note]]:
    """Return (true, found) for each note that was found, but in another part."""
    right = {id(note) for pair in matched(truth, found, "part") for note in pair}
    return matched(*([note for note in notes if id(note) not in right] for notes in (truth, found)))


def spread_rows(count: int) -> Iterable[int]:
    """Choose two of so many notes, spread over the piece; fewer if there are fewer."""
    return sorted({int(share * count) for share in HINTED}) if count else []


def hints_for(trial: Trial, choose_rows: Callable[[int], Iterable[int]] = spread_rows) -> list[Hint]:
    """Return some of each player's wrong notes. `choose_rows` is told how many there are."""
    wrong = wrong_labels(trial.truth, trial.draft.notes)
    hints = []
    for part in trial.draft.parts:
        own = [found for true, found in wrong if true.part == part]
        hints += [Hint(own[row].onset + INTO_THE_NOTE, own[row].pitch, part) for row in choose_rows(len(own))]
    return hints


def counts_in(trial: Trial) -> Counter[str]:
    """Count the wrong labels that are left: with the hints only obeyed, and once the rest have followed.

    The control decides again without the hints, and obeys them afterwards: what it mends is not their doing.
    """
    hints = hints_for(trial)
    obeyed = with_hints(trial.draft, hints)
    after = control = obeyed
    if has_news(obeyed):
        after = followed(obeyed, trial.evidence, BUILT_IN)
        hinted = {number: entry for number, entry in obeyed.entries.items() if entry.set_by}
        control = followed(trial.draft, trial.evidence, BUILT_IN).changed(hinted)
    before, left, unaided = (len(wrong_labels(trial.truth, each.notes)) for each in (obeyed, after, control))
    kept = [entry for number, entry in obeyed.entries.items() if entry.set_by and after.entries[number] is entry]
    return Counter(
        pieces=1,
        notes=len(matched(trial.truth, trial.draft.notes)),
        hints=len(hints),
        obeyed=len(kept),
        before=before,
        after=left,
        control=unaided,
        better=int(left < before),
        worse=int(left > before),
    )


def report(total: Counter[str]) -> None:
    """Print the counts of all the trials."""
    before = max(total["before"], 1)
    print(f"{total['pieces']} pieces, {total['notes']} notes found; {total['obeyed']} of {total['hints']} hints obeyed")
    print(
        f"other wrong labels: {total['before']} before, {total['after']} after: {1 - total['after'] / before:.0%} fewer"
    )
    print(f"decided again without the hints: {total['control']}: {1 - total['control'] / before:.0%} fewer")
    print(f"{total['better']} pieces get better and {total['worse']} worse")


def speed(scratch: Path) -> None:
    """Print the processor time of an edit, and of following it, as shares of a run's with no stems."""
    piece = Piece(DATA / QUARTET)
    sound, rate = soundfile.read(piece.recording, dtype="float32")
    began = time.process_time()
    scene = hearout.analyse(np.resize(sound, FIVE_MINUTES * rate), piece.players, rate=rate, settings=NO_STEMS)
    folder = scene.save(scratch, overwrite=True)
    run = time.process_time() - began

    editor = Editor(folder)
    number = len(scene.notes) // 2
    other = next(part for part in scene.parts if part != scene.notes[number].part)
    began = time.process_time()
    editor.edit(Fields({"edit": "give", "notes": [number], "part": other, "revision": editor.revision}))
    edit = time.process_time() - began
    editor.follow()
    editor.edit(Fields({"edit": "follow", "revision": editor.revision}))
    following = time.process_time() - began
    print(f"{len(scene.notes)} notes; a run takes {run:.1f} s of processor time")
    print(f"of that, an edit takes {edit / run:.4f} and following it {following / run:.3f}")


def main() -> None:
    """Run what was asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("folder", type=Path, nargs="?")
    source.add_argument("--validation", type=int, nargs=2, metavar=("FIRST", "STOP"), help="these mixtures")
    source.add_argument("--speed", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name) / "result"
        if options.speed:
            speed(scratch)
        elif options.validation:
            from training.synthesis.mixtures import read_clips

            clips = islice(read_clips("validate"), *options.validation)
            report(sum(map(counts_in, clip_trials(clips, scratch)), Counter()))
        else:
            report(sum(map(counts_in, recorded_trials(options.folder, scratch)), Counter()))


if __name__ == "__main__":
    main()
