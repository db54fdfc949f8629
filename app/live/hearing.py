"""The initiator and the promoter of a round. A round's passage ends where the sound has got to.

A note is *fresh*, and found anew in each round, until enough of it has been heard. Then it is *settled*: only its
offset still moves. The other actors get the fresh notes after the latest settled ones, as if those were a recording.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hearout.basics.notes import Candidates, Frozen, Table
from hearout.basics.units import COLUMN, HOP, LOWEST_PITCH, Floats, Indices, hertz
from hearout.buses import messages
from hearout.buses.actor import CONDUCTOR, P_BUS, Actor, Troupe
from hearout.buses.messages import MARGIN, Passage
from hearout.frontend import partials
from hearout.frontend.context import in_context
from hearout.frontend.imprints import imprinted
from hearout.frontend.initiator import frame_starts
from hearout.frontend.note_cues import cues_around
from hearout.frontend.note_finding import FIRM_ONSET, Found, end_of, find_notes
from hearout.frontend.promoter import SHORTEST_NOTE, frame_waves, strands_in
from hearout.frontend.promotion import LEAD, describe, view_of
from hearout.frontend.spectra import pitch_features, spectra_of
from hearout.live.ear import Latest, drift_to
from hearout.models.networks import run_network

Timed = TypeVar("Timed", Found, Candidates)

# In columns.
FRESH = 32  # for which a note is fresh: 0.74 s
BEFORE = 12  # of a passage, before its first fresh note
CONTEXT = 16  # that the network hears before the passage
SLACK = 3  # by which an onset may move from one round to the next
STRIDE = 4  # the network takes a multiple of this many

RECENT = 48  # settled notes that are heard with the fresh
YOUNGEST = 0.09  # seconds of a note, under which it is left to the next round
STILL_SOUNDING = 0.1  # seconds before the sound's end, after which an offset is only that end
GOING_ON = 0.2  # seconds for which such a note is expected to last
INTONATION = 0.35  # seconds, the latest of a note, that give its cents


@dataclass(frozen=True, eq=False)
class Round(Frozen):
    """To the initiator: analyse the latest sound. The passage begins MARGIN columns into it."""

    latest: Latest


@dataclass(frozen=True, eq=False)
class Window(Frozen):
    """To the promoter: a round's passage, whose features begin CONTEXT columns before it."""

    latest: Latest
    passage: Passage


@dataclass(frozen=True, eq=False)
class Carried(Frozen):
    """To the blackboard and the integrator, first in a round: which of the last round's notes lead this one's."""

    rows: slice  # those before them are past, and those after them are found anew
    settled: Candidates


@dataclass(frozen=True, eq=False)
class Sounding(Table):
    """The candidates that sound in a passage."""

    onset: Floats
    offset: Floats
    pitch: Indices
    cents: Floats  # above the tuning


@dataclass(frozen=True, eq=False)
class Promoting(Frozen):
    """To the conductor: what the promoter hears."""

    sounding: Sounding
    is_news: bool  # there are fresh notes, so the integrator's decision follows


def first_column(fresh_from: int, end: int) -> int:
    """Return where the sound of a round must begin, whose notes are fresh from one column until another."""
    columns = end + 1 - (fresh_from - SLACK - BEFORE)
    return end + 1 - MARGIN - (columns + -columns % STRIDE)


def passage_of(latest: Latest) -> Passage:
    """Analyse the latest sound and cut it into frames."""
    columns = len(latest.mixed) // HOP + 1 - MARGIN
    columns += -columns % STRIDE
    sound = latest.mono(0, (MARGIN + columns) * HOP - 1)
    spectra = spectra_of(sound[(MARGIN - CONTEXT) * HOP :])
    features = pitch_features(spectra, latest.tuning, latest.gain)
    magnitudes = tuple(each[CONTEXT:] for each in spectra.magnitudes)
    return Passage(0, True, sound, magnitudes, spectra.middle[CONTEXT:], features, frame_starts(features[CONTEXT:]))


def moved(notes: Timed, seconds: float) -> Timed:
    """Return notes with their times so much later."""
    return notes.but(onset=notes.onset + seconds, offset=notes.offset + seconds)


def as_found(notes: Candidates) -> Found:
    """Return what the promoter first knew of some notes."""
    return Found(notes.onset, notes.offset, notes.pitch, notes.presence, notes.doubled)


def prolonged(notes: Found, evidence: Floats, fresh_from: int) -> Floats:
    """Return the offsets of settled notes, following those that sound on. Times count from the evidence's start."""
    offset = notes.offset.copy()
    for row in np.flatnonzero(offset > fresh_from * COLUMN):
        sounding, starting = evidence[:2, :, notes.pitch[row] - LOWEST_PITCH]
        since = max(fresh_from - SLACK, int(notes.onset[row] / COLUMN) + 2 * SLACK)
        restarts = since + 1 + np.flatnonzero(starting[since + 1 :] > FIRM_ONSET)
        offset[row] = (end_of(sounding, since, restarts[0] if len(restarts) else len(sounding)) - 0.5) * COLUMN
    return offset


def fresh_notes(evidence: Floats, settled: Found, fresh_from: int, end: float) -> Found:
    """Return the unsettled candidates that start from a column on. Times count from the evidence's start."""
    found = find_notes(evidence, fresh_from - SLACK, evidence.shape[1])
    is_known = (found.pitch[:, None] == settled.pitch) & (np.abs(found.onset[:, None] - settled.onset) < SLACK * COLUMN)
    found = found.but(onset=np.maximum(found.onset, settled.onset.max(initial=0)), offset=np.minimum(found.offset, end))
    return found[~is_known.any(axis=1) & (found.onset < end - YOUNGEST) & (found.offset > found.onset + SHORTEST_NOTE)]


def cents_of(notes: Found, spectrum: Floats, tuning: float) -> Floats:
    """Return how sharp each note has lately been. Times count from the spectrum's start."""
    stop = np.clip(notes.offset - 2 * COLUMN, COLUMN, (len(spectrum) - 1) * COLUMN)
    first = np.minimum(np.maximum(notes.onset + 2 * COLUMN, stop - INTONATION), stop)
    rows = partials.rows_of(first, stop, len(spectrum), before=0, after=0)
    nominal = hertz(notes.pitch, tuning)
    cents = 1200 * np.log2(partials.contour(spectrum, rows, nominal) / nominal[rows.note])
    return np.array([np.median(cents[rows.note == note]) for note in range(len(notes))])


class LiveInitiator(Actor):
    """Makes one passage in each round, and gives its sound again for mediation."""

    def on_round(self, message: Round) -> None:
        """Send the passage to the promoter."""
        self.passage = passage_of(message.latest)
        self.send("promoter", Window(message.latest, self.passage))

    def on_read(self, message: messages.Read) -> None:
        """Replay it."""
        self.send("promoter", messages.Replay(0, True, self.passage.sound))

    def on_done(self, message: messages.Done) -> None:
        """Do nothing: only one passage is ever in flight."""


class LivePromoter(Actor):
    """Finds the fresh notes, and puts them on the P-Bus after the recent settled ones."""

    def __init__(self, troupe: Troupe, name: str) -> None:
        super().__init__(troupe, name)
        self.notes: Candidates | None = None  # those of the last round with news, each as it was heard by itself
        self.settled = 0  # how many of those are
        self.frames: tuple[Floats, Indices, messages.Fundamentals] | None = None  # times, middle columns, notes

    def on_window(self, message: Window) -> None:
        """Promote a round's passage."""
        latest, passage = message.latest, message.passage
        origin, end = latest.start + MARGIN * COLUMN, latest.duration - MARGIN * COLUMN  # the latter from the former
        evidence = run_network("promoter", passage.features[None])[0][:, CONTEXT:]
        settled = moved(as_found(self.notes[: self.settled]), -origin) if self.notes else Found(*np.zeros((5, 0), int))
        settled = settled.but(offset=prolonged(settled, evidence, BEFORE + SLACK))
        fresh = fresh_notes(evidence, settled, BEFORE + SLACK, end)
        fresh = fresh.but(onset=np.maximum(fresh.onset, -origin))
        held = settled[settled.offset > BEFORE * COLUMN]
        sounding = Found.join([held, fresh])
        cents = cents_of(sounding, passage.spectra[1], latest.tuning) if len(sounding) else np.zeros(0)
        times = sounding.onset + origin, sounding.offset + origin
        is_news = bool(len(fresh)) or self.notes is None
        self.send(CONDUCTOR, Promoting(Sounding(*times, sounding.pitch, cents), is_news))
        if self.notes:
            self.notes = self.notes[: self.settled].but(offset=settled.offset + origin)
        if is_news:
            self.promote(message, evidence, settled, fresh)

    def promote(self, window: Window, evidence: Floats, settled: Found, fresh: Found) -> None:
        """Tell the agents and the blackboard of the notes. Their times count from the passage's start."""
        latest, passage = window.latest, window.passage
        origin, end = latest.start + MARGIN * COLUMN, latest.start + latest.duration
        carried = slice(max(self.settled - RECENT, 0), self.settled)
        settled = settled[carried]
        held = np.flatnonzero(settled.offset > BEFORE * COLUMN)
        numbers = np.append(held, len(settled) + np.arange(len(fresh)))
        view = view_of(None, passage, None)
        notes = Found.join([settled[held], fresh])
        new, middles, fundamentals = describe(view, notes, numbers, numbers >= len(settled), latest.tuning)
        new = moved(new.but(cues=cues_around(evidence, fresh)), MARGIN * COLUMN)
        new = moved(imprinted(latest, new, moved(settled[held], MARGIN * COLUMN)), latest.start)
        self.frames = view.start + origin + middles * COLUMN, middles - LEAD, fundamentals

        self.notes = Candidates.join([self.notes[carried], new]) if self.notes else new
        self.notes = self.notes.but(number=np.arange(len(self.notes)), onset=np.maximum.accumulate(self.notes.onset))
        self.settled = max(int(np.searchsorted(self.notes.onset, end - FRESH * COLUMN)), len(settled))
        expected = self.notes.offset + GOING_ON * (self.notes.offset > end - STILL_SOUNDING)
        judged = in_context(self.notes.but(offset=expected), self.notes[:0])
        for listener in ("blackboard", "integrator"):
            self.send(listener, Carried(carried, judged[: len(settled)]))
        self.send(P_BUS, messages.Promotion(0, True, judged, ()))
        strands = strands_in(passage, view, self.settings.strands).but(start=view.start + origin)
        still = judged[held]
        holding = messages.Held(still.onset, still.offset, still.pitch, still.presence)
        promotion = messages.Promotion(0, True, judged[len(settled) :], ())
        self.send("blackboard", messages.Seeded(promotion, strands, holding, drift_to(latest.tuning)))

    def on_replay(self, replay: messages.Replay) -> None:
        """Put the fresh notes' frames on the P-Bus, for mediation."""
        assert self.frames
        times, middles, fundamentals = self.frames
        self.send(P_BUS, messages.Frames(0, True, times, frame_waves(replay.sound, middles), fundamentals))
