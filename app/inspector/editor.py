"""One result's draft on the server, shared by all the tabs that show it: its history, its following and its saving.

Each change has a revision, and a tab says which one it has seen. So an edit is never made to notes that the tab does
not show. A result has one editor at a time, and no run replaces it while that has unsaved edits.
"""

import contextlib
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from hearout.agents.registry import known_agents
from hearout.basics.errors import INTERRUPTED, HearoutError, InputError, cause, collecting
from hearout.buses.messages import Heard
from hearout.corrections import saving, sound
from hearout.corrections.draft import Draft, draft_of
from hearout.corrections.edits import edited
from hearout.corrections.evidence import read_evidence
from hearout.corrections.fields import Fields
from hearout.corrections.following import followed, has_news
from hearout.corrections.line_up import Agents
from hearout.corrections.note_edits import without_overlaps
from hearout.corrections.opening import open_draft
from hearout.inspector.draft_data import draft_data
from hearout.notation.printing import FIELD, Printing
from hearout.results import activity, engraving, files
from hearout.results.folder import editing, revising, with_unsaved_edits
from hearout.results.summary import read_summary

MOST_UNDONE = 200  # steps
_BUSY = "the result is being saved; try again when that is done"


class Conflict(HearoutError):
    """The tab that asks is behind, or the editor is busy."""


@dataclass(frozen=True)
class Saving:
    """How far a save has got."""

    doing: str
    done: float


def stamp_of(folder: Path) -> list[object]:
    """Return a mark that changes whenever a result is replaced or its tables are edited."""
    marks: list[object] = []
    for name in (files.CORRECTIONS, *files.TABLES):
        with contextlib.suppress(OSError):
            status = (folder / name).stat()
            marks.append((name, status.st_ino, status.st_mtime_ns, status.st_size))
    return marks


def _remarks(messages: list[str], folder: Path) -> list[str]:
    return [message.removeprefix(f"{folder}: ") for message in messages]


class Editor:
    """Any thread may call its public methods."""

    def __init__(self, folder: Path) -> None:
        """Raise InputError unless there is a whole result that can be read, and that no other editor has."""
        self.folder = folder
        self.lock = threading.RLock()
        self.measuring = threading.Lock()
        self.revision = 0
        self.openings = 0  # times that it was read from disk
        self.saves = 0
        self.saving: Saving | None = None
        self.problem = ""  # why the last save or following came to nothing
        self.remarks: list[str] = []  # of the last save
        self.printing = Printing()
        self.saver: threading.Thread | None = None
        self.closing = threading.Event()
        self.guard: contextlib.ExitStack | None = None  # keeps runs off while there are unsaved edits
        self._open()
        self.held = contextlib.ExitStack()
        self.held.enter_context(editing(folder))

    def close(self) -> None:
        """End a save or a measuring that is under way, so that it leaves nothing behind, and let others edit."""
        self.closing.set()
        if self.saver:
            self.saver.join()
        with self.measuring, self.lock:
            self._unguard()
            self.held.close()

    def _unguard(self) -> None:
        if self.guard:
            self.guard.close()
        self.guard = None

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        """Keep runs off during the block, and afterwards if there are unsaved edits."""
        with self.lock:
            if self.saving or self.closing.is_set():
                raise Conflict(_BUSY)
            if not self.guard:
                self.guard = contextlib.ExitStack()
                self.guard.enter_context(with_unsaved_edits(self.folder))
            try:
                yield
            finally:
                if not self.unsaved and not self.saving:
                    self._unguard()

    def _open(self) -> None:
        stamp = stamp_of(self.folder)
        self.draft = self.saved = open_draft(self.folder)
        self.stamp = stamp
        self.evidence = read_evidence(self.folder / files.EVIDENCE)
        self.past: deque[Draft] = deque(maxlen=MOST_UNDONE)
        self.undone: list[Draft] = []
        self.followed: tuple[Draft, Draft] | None = None  # the latest worked out: from what, and to what
        self.openings += 1
        self.revision += 1

    @cached_property
    def agents(self) -> Agents:
        """The instruments that players can be named after."""
        return known_agents()

    @property
    def unsaved(self) -> bool:
        """Whether there are edits that the files do not hold."""
        return self.draft is not self.saved

    def _is_replaced(self) -> bool:
        if self.saving:
            return False
        return activity.state_of(self.folder) == "running" or stamp_of(self.folder) != self.stamp

    def _read_printing(self) -> None:
        """`hearout engrave` may have changed it. While the result is being replaced, the last that was read stands."""
        with contextlib.suppress(HearoutError, OSError):
            if summary := read_summary(self.folder):
                self.printing = Printing.of(summary)

    def state(self) -> dict[str, Any]:
        """Return what a tab asks for every so often."""
        with self.lock:
            self._read_printing()
            return {
                "revision": self.revision,
                "openings": self.openings,
                "saves": self.saves,
                "saving": self.saving and vars(self.saving),
                "unsaved": self.unsaved,
                "settled": self.draft.settled,
                "measured": self.evidence is not None,
                "can_undo": bool(self.past),
                "can_redo": bool(self.undone),
                "replaced": self._is_replaced(),
                "problem": self.problem,
                "remarks": self.remarks,
                "printing": asdict(self.printing),
            }

    def whole(self) -> dict[str, Any]:
        """Return the state and the whole draft; that is read again if the files have changed and no edit is lost."""
        with self.lock:
            if self._is_replaced() and not self.unsaved:
                self._open()
            return self.state() | draft_data(self.draft, None, self.saved) | {"instruments": list(self.agents)}

    def _check(self, asked: Fields) -> None:
        if self._is_replaced() and not self.unsaved:
            raise Conflict("the result has been changed elsewhere, and is now shown as it stands; try again")
        if asked.content.get("revision") != self.revision:
            raise Conflict("another tab has changed the notes, which are now shown as they stand; try again")

    def _after(self, asked: Fields) -> Draft:
        """Return the draft that an edit leads to, and keep the history in step."""
        kind = asked.text("edit")
        if kind == "follow":  # it belongs to the step before it
            return self.followed[1] if self.followed and self.followed[0] is self.draft else self.draft
        self.problem = ""
        if kind == "discard":
            self._open()
            return self.draft
        if kind in ("undo", "redo"):
            source, target = (self.past, self.undone) if kind == "undo" else (self.undone, self.past)
            if not source:
                raise InputError(f"there is nothing to {kind}")
            target.append(self.draft)
            return source.pop()
        draft = edited(self.draft, asked, self.agents)
        if draft is not self.draft:
            self.past.append(self.draft)
            self.undone.clear()
        return draft if draft.settled or has_news(draft) else replace(draft, settled=True)

    def edit(self, asked: Fields) -> dict[str, Any]:
        """Make an edit, undo, redo, discard all that is unsaved, or take up what `follow` has worked out."""
        with self._changing():
            self._check(asked)
            before = self.draft
            self.draft = self._after(asked)
            self.revision += self.draft is not before
            return self.state() | draft_data(self.draft, before, self.saved)

    def set_printing(self, asked: Fields) -> dict[str, Any]:
        """Keep a title and the like with the result, and write its score again from the saved notes."""
        printing = Printing.of({FIELD: asked.inner("printing").content})
        with self._changing(), collecting() as warned:
            engraving.set_printing(self.folder, printing)
        return {"remarks": _remarks(warned, self.folder)}

    def _evidence(self, draft: Draft) -> Heard:
        """Return the stored evidence, or else measure it, once."""
        with self.measuring:
            if self.evidence is None:
                heard = draft.original.as_heard
                with revising(self.folder) as revision:  # for its scratch folder
                    recording = sound.recording_of(self.folder, heard, revision.scratch)
                    self.evidence = sound.measure_evidence(recording, draft_of(heard), self.agents, self._go_on)
            return self.evidence

    def _settled(self, draft: Draft) -> Draft:
        if draft.settled:
            return draft
        try:
            if has_news(draft):
                return followed(draft, self._evidence(draft), self.agents)
        except (HearoutError, OSError) as error:
            self.problem = f"Your edit stands, but the other notes cannot follow it: {cause(error)}"
        return replace(draft, settled=True)

    def follow(self, _: Fields | None = None) -> dict[str, Any]:
        """Work out how the other notes follow. This takes a while, in which edits may go on."""
        draft = self.draft
        self.followed = draft, self._settled(draft)
        return {}

    def save(self, asked: Fields) -> dict[str, Any]:
        """Begin to save. `state` tells how it goes."""
        with self._changing():
            self._check(asked)
            self.problem = ""
            self.saving = Saving("Starting", 0)
            self.saver = threading.Thread(target=self._save)
            self.saver.start()
            return self.state()

    def _go_on(self, *_: object) -> None:
        if self.closing.is_set():
            raise HearoutError(INTERRUPTED)

    def _report(self, doing: str, done: float) -> None:
        self._go_on()
        self.saving = Saving(doing, done)

    def _save(self) -> None:
        try:
            draft = without_overlaps(self._settled(self.draft))
            with self.measuring, collecting() as warned:
                saving.save(draft, self.folder, self.evidence, self.agents, self._report)
            with self.lock:
                self.revision += draft is not self.draft
                self.draft = self.saved = draft
                self.stamp = stamp_of(self.folder)
                self.remarks = _remarks(warned, self.folder)
                self.saves += 1
        except Exception as error:
            self.problem = f"Nothing was saved, and the result is as it was: {cause(error)}"
        with self.lock:
            self.saving = None
            if not self.unsaved:
                self._unguard()
