"""The mediator actor: shares the notes among the fingerprints, answers the proposals, and has the stems made."""

import math
from collections import defaultdict
from collections.abc import Generator
from itertools import islice
from pathlib import Path

from hearout.audio.stem_files import StemFiles
from hearout.basics.units import Floats
from hearout.buses import messages
from hearout.buses.actor import CONDUCTOR, M_BUS, Actor, Troupe
from hearout.mediator.passages import mediate_frames
from hearout.mediator.sharing import shares_of
from hearout.separation.sifting import Sifted, with_sifted
from hearout.separation.space import Seating
from hearout.separation.stems import Separation, stem_blocks
from hearout.separation.tones import tones_of

SPANS_IN_PASSAGE = 2  # of the stems: a whole passage at once takes twice the memory, and is no quicker


class Mediator(Actor):
    """Hears both buses, and so comes to hold the agents' waveforms that the stems are made from."""

    def __init__(self, troupe: Troupe, name: str, sifted: Sifted, folder: Path) -> None:
        """`folder` is where the stems go."""
        super().__init__(troupe, name)
        self.sifted = sifted
        self.recording = sifted.music
        self.folder = folder
        self.lesson: messages.Lesson | None = None
        self.adapted: dict[int, messages.Adapted] = {}  # by player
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

    def on_lesson(self, message: messages.Lesson) -> None:
        """Keep the notes' imprints, until every player's agent has answered."""
        self.lesson = message

    def on_adapted(self, message: messages.Adapted) -> None:
        """Once every player's fingerprint has come, share the notes out among them."""
        assert self.lesson
        self.adapted[message.player] = message
        if len(self.adapted) < len(self.lesson.players):
            return
        adapted = tuple(self.adapted.pop(player) for player in range(len(self.lesson.players)))
        self.send("integrator", messages.Shared(adapted, shares_of(self.lesson.imprints, adapted, self.settings)))
        self.lesson = None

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
        filters, events = mediate_frames(self.frames.pop(index), proposals, self.settings)
        self.report(*events)
        self.send("initiator", messages.Done(index))
        self.send(M_BUS, filters)

    def on_transcription(self, message: messages.Transcription) -> None:
        """Open the stems' files, and ask the initiator to pace their making."""
        adapted = self.settings.uses("adapted_waveforms")
        tones = tones_of(message, self.memory, self.activities, self.recording, adapted=adapted)
        spans = math.ceil(SPANS_IN_PASSAGE * self.recording.columns / messages.PASSAGE)  # a short recording is not cut
        seating = Seating.of(message, self.recording.tuning, self.recording.drift)
        blocks = stem_blocks(Separation(self.recording, tones, seating, self.settings), spans)
        self.blocks = with_sifted(blocks, self.sifted, as_stem=message.struck is not None)
        self.files = StemFiles(self.folder, [*message.all_players, "residual"], self.recording.shape)
        self.send("initiator", messages.Read("separate"))

    def on_span(self, message: messages.Span) -> None:
        """Write the stems for the next passage."""
        assert self.files and self.blocks
        for block in islice(self.blocks, SPANS_IN_PASSAGE):
            self.files.write(block)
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
