"""The mediator actor: answers each passage's proposals with filters, and at the end has the stems made."""

from collections import defaultdict
from collections.abc import Generator
from pathlib import Path

import numpy as np

from hearout.basics.settings import Settings
from hearout.basics.units import Floats
from hearout.buses import messages
from hearout.buses.actor import CONDUCTOR, M_BUS, Actor, Troupe, checkpoint
from hearout.buses.events import Mediated
from hearout.frontend.initiator import passage_count
from hearout.mediator.least_squares import ADAPTED_RIDGES, BANK_RIDGES, TAPS, Ridges, mediate, needs
from hearout.separation.sifting import Sifted, with_sifted
from hearout.separation.stem_files import StemFiles
from hearout.separation.stems import stem_blocks
from hearout.separation.tones import tones_of

MOST_PROPOSALS = 64  # in one system, whose cost grows with their cube; a frame with more is solved in turns


def mediate_in_turns(frame: Floats, waves: Floats, taps: int, ridges: Ridges) -> tuple[Floats, float]:
    """Return the filters (proposals, taps) for one frame's `waves`, and the share of its power that is left."""
    filters = []
    left = 1.0
    for first in range(0, len(waves), MOST_PROPOSALS):
        some, residual = mediate(frame, waves[first : first + MOST_PROPOSALS], taps, ridges)
        filters.append(some)
        left -= 1 - residual
    return np.concatenate(filters), max(left, 0)


def notes_needed(frames: messages.Frames, proposals: list[messages.Proposals]) -> Floats:
    """Return `needs` for each row of the fundamentals. It is 1 in a frame with too many proposals to tell."""
    rows = np.concatenate([each.rows for each in proposals])
    waves = np.concatenate([each.waves for each in proposals])
    frame_of = frames.fundamentals.frame[rows]
    needed = np.ones(len(frames.fundamentals))
    for frame in np.unique(frame_of):
        checkpoint()
        own = frame_of == frame
        if own.sum() <= MOST_PROPOSALS:
            proposed, note = np.unique(rows[own], return_inverse=True)
            needed[proposed] = needs(frames.waves[frame], waves[own], note)
    return needed


def mediate_frames(
    frames: messages.Frames, proposals: list[messages.Proposals], settings: Settings
) -> tuple[dict[str, Floats], list[Mediated]]:
    """Return each agent's filters, row for row with its proposals, and an event for each frame."""
    taps = TAPS if settings.uses("template_filtering") else 1
    ridges = ADAPTED_RIDGES if settings.uses("adaptation") else BANK_RIDGES
    rows = np.concatenate([each.rows for each in proposals])
    waves = np.concatenate([each.waves for each in proposals])
    frame_of = frames.fundamentals.frame[rows]
    pitch = frames.fundamentals.pitch[rows]

    filters = np.zeros((len(rows), taps), np.float32)
    events = []
    for frame in np.unique(frame_of):
        checkpoint()
        own = np.flatnonzero(frame_of == frame)
        own = own[np.argsort(pitch[own], kind="stable")]  # so that the rivals for a pitch share a turn
        filters[own], left = mediate_in_turns(frames.waves[frame], waves[own], taps, ridges)
        events.append(Mediated(float(frames.times[frame]), "mediator", len(own), round(left, 3)))

    ends = np.cumsum([len(each.rows) for each in proposals])
    by_agent = np.split(filters, ends[:-1])
    return {each.agent: answer for each, answer in zip(proposals, by_agent, strict=True)}, events


class Mediator(Actor):
    """Hears both buses, and so comes to hold the agents' waveforms that the stems are made from."""

    def __init__(self, troupe: Troupe, name: str, sifted: Sifted, folder: Path) -> None:
        """`folder` is where the stems go."""
        super().__init__(troupe, name)
        self.sifted = sifted
        self.recording = sifted.music
        self.folder = folder
        self.agents: set[str] = set()  # of the ensemble
        self.frames: dict[int, messages.Frames] = {}  # by passage, until they are answered
        self.proposals: dict[int, dict[str, messages.Proposals]] = defaultdict(dict)  # by passage and agent
        self.memory: dict[str, Floats] = {}  # each agent's tone memory
        self.activities: dict[str, messages.Activities] = {}
        self.blocks: Generator[list[Floats], None, None] | None = None
        self.files: StemFiles | None = None

    def on_opinion(self, message: messages.Opinion) -> None:
        """Keep the agent's tone memory."""
        self.memory[message.agent] = message.memory

    def on_verdict(self, message: messages.Verdict) -> None:
        """Learn whose proposals to wait for."""
        self.agents = {player.instrument for player in message.players}

    def on_activities(self, message: messages.Activities) -> None:
        """Keep the agent's adapted templates."""
        self.activities[message.agent] = message

    def on_frames(self, message: messages.Frames) -> None:
        """Keep a passage's frames. They may come before its proposals or after them."""
        self.frames[message.index] = message
        self.answer(message.index)

    def on_proposals(self, message: messages.Proposals) -> None:
        """Keep an agent's proposals for a passage."""
        self.proposals[message.index][message.agent] = message
        self.answer(message.index)

    def answer(self, index: int) -> None:
        """Put a passage's filters on the M-Bus, if its frames and every agent's proposals have come."""
        if index not in self.frames or len(self.proposals[index]) != len(self.agents):
            return
        by_agent = self.proposals.pop(index)
        proposals = [by_agent[name] for name in sorted(by_agent)]  # in an order that thread timing cannot change
        frames = self.frames.pop(index)
        filters, events = mediate_frames(frames, proposals, self.settings)
        due = frames.fundamentals.due
        needed = notes_needed(frames, proposals)[due]
        self.report(*events)
        self.send("initiator", messages.Done(index))
        self.send(M_BUS, messages.Filters(index, filters, frames.fundamentals.number[due], needed))

    def on_transcription(self, message: messages.Transcription) -> None:
        """Open the stems' files, and ask the initiator to pace their making."""
        adapted = self.settings.uses("adapted_waveforms")
        tones = tones_of(message, self.memory, self.activities, self.recording.tuning, adapted=adapted)
        blocks = stem_blocks(self.recording, tones, self.settings, passage_count(self.recording))
        self.blocks = with_sifted(blocks, self.sifted, as_stem=message.struck is not None)
        self.files = StemFiles(self.folder, [*message.all_players, "residual"], self.recording)
        self.send("initiator", messages.Read("separate"))

    def on_span(self, message: messages.Span) -> None:
        """Write the stems' next block."""
        assert self.files and self.blocks
        self.files.write(next(self.blocks))
        self.send("initiator", messages.Done(message.index))
        if message.last:
            self.files.close()
            self.send(CONDUCTOR, messages.Separated())

    def on_stop(self) -> None:
        """Let go of the worker threads and the files, however the run ended."""
        if self.blocks:
            self.blocks.close()
        if self.files:
            self.files.abandon()
