"""One recording's part of `hearout run`, in this process or on a worker."""

import statistics
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

from hearout.analysis import run_into
from hearout.basics.errors import HearoutWarning, cause
from hearout.basics.notes import Note
from hearout.basics.settings import Settings
from hearout.basics.units import note_name
from hearout.buses.journal import Subscriber
from hearout.command import console
from hearout.frontend.unpitched.talk import KINDS
from hearout.results import files
from hearout.results.bars import played_bars
from hearout.results.review import comparisons, review_lines
from hearout.results.scene import Scene
from hearout.running.request import make_request

CLOSE_CALL = 0.6  # the chance of the chosen line-up under which the user is told so


@dataclass(frozen=True)
class Order:
    """What is the same for every recording. It holds paths, not classes, so that it can travel to a worker."""

    instruments: str | None
    agents: tuple[Path, ...]
    score: Path | None
    settings: Settings
    overwrite: bool
    hints: Path | None = None

    def absolute(self) -> "Order":
        """Return it with paths that hold in any working folder."""
        agents = tuple(path.absolute() for path in self.agents)
        score = self.score and self.score.absolute()
        return replace(self, agents=agents, score=score, hints=self.hints and self.hints.absolute())


@dataclass(frozen=True)
class Outcome:
    """How one recording's run ended."""

    lines: list[str] = field(default_factory=list)  # for the user
    error: str | None = None


def _part_row(part: str, notes: Sequence[Note], *, pitched: bool) -> list[str]:
    if not notes:
        return [part, "0", "not heard", ""]
    pitches = [note.pitch for note in notes]
    confidence = statistics.mean(note.confidence for note in notes)
    span = f"{note_name(min(pitches))} to {note_name(max(pitches))}" if pitched else "unpitched"
    return [part, str(len(notes)), span, f"{confidence:.2f}"]


def _not_music_lines(scene: Scene) -> list[str]:
    seconds = {kind: sum(end - start for start, end in scene.summary[kind]) for kind in KINDS}
    return [f"{kind.capitalize()}: {total:.0f} s, left out of the parts." for kind, total in seconds.items() if total]


def _rehearsal_lines(scene: Scene) -> list[str]:
    takes = scene.takes
    lines = [f"{len(takes)} takes, listed in {files.TAKES}."] * (len(takes) > 1)
    if scene.performance:
        numbers = [bar.number for bar in played_bars(scene)]
        lines = lines or [f"Bars {min(numbers)} to {max(numbers)} are played."]
        lines += review_lines(comparisons(scene), list(dict.fromkeys([*scene.performance.staves, *scene.parts])))
    return lines


def description(
    scene: Scene, *, guessed: bool, again: str = "run again with --instruments and --overwrite."
) -> list[str]:
    """Return the lines that sum a result up; if its players were `guessed`, with the next best guess."""
    if not scene.notes:
        why = "The recording is silent" if scene.summary["silent"] else "No notes were heard"
        return [f"{why}; the result is empty.", *_not_music_lines(scene)]
    rows = [
        _part_row(part, [note for note in scene.notes if note.part == part], pitched=player["pitched"])
        for part, player in zip(scene.parts, scene.summary["players"], strict=True)
    ]
    periods = [later.time - earlier.time for earlier, later in pairwise(scene.beats)]
    tempo = f"; {scene.meter} at about {60 / statistics.median(periods):.0f} bpm" if periods else ""
    key = f", in {name}" if (name := scene.key) else ""
    lines = [*console.table([["part", "notes", "range", "confidence"], *rows]), f"A4 = {scene.tuning:g} Hz{key}{tempo}"]
    lines += [*_not_music_lines(scene), *_rehearsal_lines(scene)]
    if guessed:
        lines.append(f"Players heard: {','.join(player['instrument'] for player in scene.summary['players'])}")
        lines.append(f"Runner-up:     {','.join(scene.summary['runner_up'] or ['none'])}")
        if (chance := scene.summary["players_confidence"]) is not None and chance < CLOSE_CALL:
            lines.append(f"It was a close call: the chance that the players are exactly these is about {chance:.0%}.")
        lines.append(f"If that is wrong, {again}")
    return lines


def run_one(recording: Path, folder: Path, order: Order, subscribers: Sequence[Subscriber] = ()) -> list[str]:
    """Make a recording's result, and return the lines to show."""
    request = make_request(
        recording, None, order.instruments, order.agents, order.score, order.settings, hints=order.hints
    )
    scene = run_into(request, folder, overwrite=order.overwrite, subscribers=subscribers)
    if scene is None:
        return [f"{recording.name}: skipped, since its result is there already."]
    return description(scene, guessed=not (order.instruments or order.score))


def run_on_worker(recording: Path, folder: Path, order: Order) -> Outcome:
    """Do the same where there is no terminal: warnings and errors travel back as text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HearoutWarning)
        try:
            lines = run_one(recording, folder, order)
        except Exception as error:
            return Outcome(error=cause(error))
    return Outcome([*(f"hearout: warning: {warning.message}" for warning in caught), *lines])
