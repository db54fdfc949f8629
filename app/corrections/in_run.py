"""Corrections within a run: its hints, and what the user had corrected in the result that it replaces.

The run first finds the notes as any does, but keeps its decision to itself and makes no stems. The corrected notes then
take their place in the activity log, and the stems are made from those.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hearout.basics.errors import warn
from hearout.basics.units import semitones_between
from hearout.buses.events import Event, Labelled, Progress, Transcribed
from hearout.buses.journal import Journal, Relay
from hearout.buses.messages import Heard
from hearout.corrections.draft import Original, SetBy, draft_of
from hearout.corrections.following import followed, has_news
from hearout.corrections.hints import with_hints
from hearout.corrections.note_edits import without_overlaps
from hearout.corrections.outcome import decision_of, keep_corrections, scene_of
from hearout.corrections.reasons import reasons_among
from hearout.corrections.record import Corrections, corrected
from hearout.corrections.record_file import read_corrections
from hearout.corrections.sound import make_stems
from hearout.results import files
from hearout.results.folder import Revision
from hearout.results.reuse import earlier_summary, is_same_recording
from hearout.results.scene import Scene
from hearout.results.summary import Summary
from hearout.running.request import Request
from hearout.separation.sifting import Sifted

_FIRST_PASS = 0.4  # of the time of a run that makes stems afterwards


def _is_given_anew(names: Sequence[str], old: Summary, new: Summary) -> bool:
    return any(new["settings"].get(name) not in (None, old["settings"].get(name)) for name in names)


class Inherited(NamedTuple):
    """What a run takes over from the result that it replaces."""

    corrections: Corrections = Corrections()
    tuning: float | None = None  # Hz of the A4 from which their pitches count


def inherited(revision: Revision, identity: Summary) -> Inherited:
    """Return the corrections of a result that hold for its replacement.

    What the new run is told outranks what the old was. Unless all hold, their file is kept under another name.
    """
    old = earlier_summary(revision.folder)
    if not old or not is_same_recording(old, identity):
        revision.set_aside(files.CORRECTIONS)
        return Inherited()
    stored = read_corrections(revision.folder / files.CORRECTIONS)
    if _is_given_anew(["hints"], old, identity):
        stored = replace(stored, notes=tuple(each for each in stored.notes if each.by is not SetBy.HINT))
    holding = stored
    if _is_given_anew(["instruments"], old, identity):
        holding = replace(holding, members=None)
    if _is_given_anew(["score"], old, identity):
        holding = replace(holding, members=None, notes=(), removed=())
    if _is_given_anew(["bpm", "meter", "downbeat"], old, identity):
        holding = replace(holding, rhythm=None)
    if _is_given_anew(["tuning", "score"], old, identity):
        holding = replace(holding, tuning=None)
    if holding != stored:
        revision.set_aside(files.CORRECTIONS)
    tuning = old.get("tuning")
    return Inherited(holding, tuning if isinstance(tuning, int | float) and tuning > 0 else None)


class CorrectedRun:
    """Stands between a run that has corrections to make and its activity log."""

    def __init__(self, request: Request, earlier: Inherited, journal: Journal) -> None:
        self.request = request
        self.earlier = earlier
        self.journal = journal
        self.first_share = _FIRST_PASS if request.settings.stems else 1.0
        self.withheld: list[Event] = []
        self.first_journal = Relay(self._during_first_pass)

    def _during_first_pass(self, event: Event) -> None:
        if isinstance(event, Transcribed | Labelled):
            self.withheld.append(event)
        elif isinstance(event, Progress):
            self.journal.write(replace(event, done=round(self.first_share * event.done, 3)))
        else:
            self.journal.write(event)

    def _during_stems(self, event: Progress) -> None:
        done = self.first_share + (1 - self.first_share) * event.done
        self.journal.write(replace(event, stage="separate", done=round(done, 3)))

    def _tell(self, decision: Sequence[Event]) -> None:
        """Write events whose times count from the recording's start; the journal counts from the excerpt's."""
        start = self.request.settings.start
        for event in decision:
            early = replace(event, offset=event.offset - start) if isinstance(event, Labelled) else event
            self.journal.write(replace(early, time=event.time - start))

    def finish(self, heard: Scene, evidence: Heard, sifted: Sifted, folder: Path) -> Scene:
        """Correct what the first pass `heard`, and write the corrections and the stems into `folder`."""
        agents = self.request.cast.agents
        original = Original(heard, reasons_among(self.withheld, self.request.settings.start))
        draft = draft_of(original.in_tuning(self.earlier.corrections.tuning or heard.tuning))
        tuning = draft.original.scene.tuning
        sifted = replace(sifted, music=replace(sifted.music, tuning=tuning))
        semitones = semitones_between(tuning, self.earlier.tuning or tuning)
        members = [*draft.members, *(self.earlier.corrections.members or ())]
        unpitched = {member.part for member in members if not member.player.pitched}
        draft = with_hints(
            corrected(draft, self.earlier.corrections.transposed(semitones, unpitched)), self.request.hints
        )
        if has_news(draft):
            draft = followed(draft, evidence, agents)
        draft = without_overlaps(draft)
        if draft.dormant:
            message = f"{len(draft.dormant)} corrected notes have no part or time in this run; they stay stored"
            warn(message)

        scene = scene_of(draft, folder, sifted.music)
        self._tell(decision_of(draft, scene))
        keep_corrections(draft, folder)
        if self.request.settings.stems:
            make_stems(sifted, draft, agents, folder / "stems", self._during_stems)
        return scene
