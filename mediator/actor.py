"""The mediator actor: answers each passage's proposals with filters, and at the end makes the stems."""

from collections import defaultdict
from collections.abc import Generator
from pathlib import Path

import numpy as np

from hearout.basics.settings import Settings
from hearout.basics.units import Floats, hertz
from hearout.buses import messages
from hearout.buses.actor import CONDUCTOR, M_BUS, Actor, Troupe, checkpoint
from hearout.buses.events import Mediated
from hearout.frontend.initiator import passage_count
from hearout.frontend.recording import Recording
from hearout.mediator.least_squares import STIFF, SUPPLE, TAPS, mediate
from hearout.separation.partial_fit import PARTIALS, Tones
from hearout.separation.stem_files import StemFiles
from hearout.separation.stems import stem_blocks

MOST_PROPOSALS = 64  # in one system; a frame with more is solved in turns


def mediate_frames(
    frames: messages.Frames, proposals: list[messages.Proposals], settings: Settings
) -> tuple[dict[str, Floats], list[Mediated]]:
    taps, ridges = TAPS if settings.uses("template_filtering") else 1, STIFF if settings.uses("adaptation") else SUPPLE
    frame = np.concatenate([frames.fundamentals.frame[p.rows] for p in proposals])
    pitch = np.concatenate([frames.fundamentals.pitch[p.rows] for p in proposals])
    waves, filters, reports = np.concatenate([p.waves for p in proposals]), np.zeros((len(frame), taps), np.float32), []
    for number in np.unique(frame):
        checkpoint()
        rows, left = np.flatnonzero(frame == number), 1.0
        rows = rows[np.argsort(pitch[rows], kind="stable")]
        for first in range(0, len(rows), MOST_PROPOSALS):
            some = rows[first : first + MOST_PROPOSALS]
            filters[some], residual = mediate(frames.waves[number], waves[some], taps, ridges)
            left -= 1 - residual
        reports.append(Mediated(float(frames.times[number]), "mediator", len(rows), round(max(left, 0), 3)))
    answers = np.split(filters, np.cumsum([len(p.rows) for p in proposals])[:-1])
    return {p.agent: answer for p, answer in zip(proposals, answers, strict=True)}, reports


def tones_of(
    result: messages.Transcription,
    memory: dict[str, Floats],
    activities: dict[str, messages.Activities],
    tuning: float,
    *,
    adapted: bool,
) -> Tones:
    """Give each note its agent's waveform: the bank's, with the adapted template in place of its low partials."""
    notes, traits = result.heard.candidates[result.sources], result.heard.traits[result.sources]
    template, decays = np.zeros((len(notes), PARTIALS), np.float32), np.zeros(len(notes), bool)
    for name, activity in activities.items():
        own = np.flatnonzero([note.instrument == name for note in result.notes])
        template[own], decays[own] = memory[name][notes.pitch[own], :PARTIALS], activity.decays
        own = own[activity.amplitudes[notes.number[own]].any(axis=1) & adapted]
        low = activity.amplitudes[notes.number[own]]
        template[own, : low.shape[1]] = low / np.linalg.norm(low, axis=1, keepdims=True)
    shares = np.where(
        result.shares >= np.minimum(0.15, result.shares.max(axis=1, keepdims=True, initial=0)), result.shares, 0
    )
    offset = np.array([note.offset for note in result.notes])
    return Tones(
        notes.onset,
        offset,
        hertz(notes.pitch + traits.tuning, tuning),
        traits.stretch,
        template,
        decays,
        shares / shares.sum(axis=1, keepdims=True),
    )


class Mediator(Actor):
    def __init__(self, troupe: Troupe, name: str, recording: Recording, folder: Path) -> None:
        super().__init__(troupe, name)
        self.recording, self.folder = recording, folder
        self.agents: list[str] = []
        self.frames: dict[int, messages.Frames] = {}
        self.proposals: dict[int, dict[str, messages.Proposals]] = defaultdict(dict)
        self.memory: dict[str, Floats] = {}
        self.activities: dict[str, messages.Activities] = {}
        self.blocks: Generator[list[Floats], None, None] | None = None
        self.files: StemFiles | None = None

    def on_opinion(self, message: messages.Opinion) -> None:
        self.memory[message.agent] = message.memory

    def on_verdict(self, message: messages.Verdict) -> None:
        self.agents = sorted({player.instrument for player in message.players})

    def on_activities(self, message: messages.Activities) -> None:
        self.activities[message.agent] = message

    def on_frames(self, message: messages.Frames) -> None:
        self.frames[message.index] = message
        self.answer(message.index)

    def on_proposals(self, message: messages.Proposals) -> None:
        self.proposals[message.index][message.agent] = message
        self.answer(message.index)

    def answer(self, index: int) -> None:
        if index in self.frames and len(self.proposals[index]) == len(self.agents):
            proposals = [proposal for _, proposal in sorted(self.proposals.pop(index).items())]
            filters, reports = mediate_frames(self.frames.pop(index), proposals, self.settings)
            self.report(*reports)
            self.send("initiator", messages.Done(index))
            self.send(M_BUS, messages.Filters(index, filters))

    def on_transcription(self, message: messages.Transcription) -> None:
        adapted = self.settings.uses("adapted_waveforms")
        tones = tones_of(message, self.memory, self.activities, self.recording.tuning, adapted=adapted)
        self.blocks = stem_blocks(self.recording, tones, self.settings, passage_count(self.recording))
        self.files = StemFiles(self.folder, [*message.parts, "residual"], self.recording)
        self.send("initiator", messages.Read("separate"))

    def on_span(self, message: messages.Span) -> None:
        assert self.files and self.blocks
        self.files.write(next(self.blocks))
        self.send("initiator", messages.Done(message.index))
        if message.last:
            self.files.close()
            self.send(CONDUCTOR, messages.Separated())

    def on_stop(self) -> None:
        if self.blocks:
            self.blocks.close()
        if self.files:
            self.files.abandon()
