"""The notes to separate, each with the spectrum that its agent expects."""

from dataclasses import dataclass

import numpy as np

from hearout.basics.expression import is_sung
from hearout.basics.notes import Candidates, Table
from hearout.basics.units import Floats, Indices, Mask, hertz
from hearout.buses.messages import Activities, Transcription
from hearout.frontend.recording import Recording

STEM_PARTIALS = 32  # of each note, that are modelled
LEAST_SHARE = 0.15  # a part gets none of a note if the belief in it is less, unless it is the likeliest

# Seconds by which a note's sound may reach beyond it.
LEAD = 0.09  # ahead of its onset, in the analysis window
TAIL = 0.3  # after its offset, in the room
RINGING = 0.6  # after the offset of a note that decays, on its string


@dataclass(frozen=True, eq=False)
class Tones(Table):
    """One row for each note."""

    onset: Floats  # seconds
    offset: Floats
    frequency: Floats  # Hz
    stretch: Floats  # inharmonicity B, which is used only if the note decays
    template: Floats  # (notes, STEM_PARTIALS) amplitudes
    decays: Mask
    sung: Mask
    shares: Floats  # (notes, parts): how much of the note goes to each part
    loudness: Floats  # 1, or less for the softer players of a unison, whom nothing else tells apart

    @property
    def end(self) -> Floats:
        """When each note's sound is over."""
        return self.offset + np.where(self.decays, RINGING, TAIL)

    def later_by(self, seconds: float) -> "Tones":
        """Return the tones moved in time."""
        return self.but(onset=self.onset + seconds, offset=self.offset + seconds)


def sounding(tones: Tones, start: float, end: float) -> Tones:
    """Return the tones that reach into a stretch of time, counted from its start."""
    reaches_in = (tones.onset - LEAD < end) & (tones.end > start)
    return tones[reaches_in].later_by(-start)


def firm_shares(beliefs: Floats) -> Floats:
    """Drop the unlikely parts from `beliefs` (notes, parts), and make each note's shares add up to 1."""
    likeliest = beliefs.max(axis=1, keepdims=True, initial=0)
    shares = np.where(beliefs >= np.minimum(LEAST_SHARE, likeliest), beliefs, 0)
    return shares / shares.sum(axis=1, keepdims=True)


def loudness_of(notes: Candidates, parts: Indices) -> Floats:
    """Return how loud each note's player usually is, against the loudest who has that note."""
    is_alone = np.bincount(notes.number)[notes.number] == 1
    usual = np.ones(len(notes))
    for part in np.unique(parts[is_alone]):
        usual[parts == part] = np.median(notes.level[is_alone & (parts == part)]) + 1e-6
    loudest = np.zeros(notes.number.max(initial=0) + 1)
    np.maximum.at(loudest, notes.number, usual)
    return (usual / loudest[notes.number]).astype(np.float32)


def tones_of(
    result: Transcription,
    memory: dict[str, Floats],
    activities: dict[str, Activities],
    recording: Recording,
    *,
    adapted: bool,
) -> Tones:
    """Give each note and slide its agent's waveform: the bank's, with the adapted template for its low partials."""
    slides = result.slides
    rows = np.concatenate([result.sources, slides.source])
    notes = result.heard.candidates[rows]
    traits = result.heard.traits[rows]
    parts = [*(result.parts.index(note.part) for note in result.notes), *slides.part.tolist()]
    players = [result.players[part] for part in parts]
    template = np.zeros((len(notes), STEM_PARTIALS), np.float32)
    decays = np.zeros(len(notes), bool)
    for name, agent in activities.items():
        own = np.flatnonzero([player.instrument == name for player in players])
        template[own] = memory[name][notes.pitch[own], :STEM_PARTIALS]
        decays[own] = agent.decays
        if adapted:
            amplitudes = agent.amplitudes[notes.number[own]]
            proposed = amplitudes.any(axis=1)
            low = amplitudes[proposed]
            template[own[proposed], : low.shape[1]] = low / np.linalg.norm(low, axis=1, keepdims=True)
    tones = Tones(
        onset=notes.onset,
        offset=np.append([note.offset for note in result.notes], notes.offset[len(result.notes) :]),
        frequency=hertz(notes.pitch + traits.tuning, recording.tuning_at(notes.onset)),
        stretch=traits.stretch,
        template=template,
        decays=decays,
        sung=np.array([is_sung(player.program) for player in players], bool),
        shares=np.vstack([firm_shares(result.shares), np.eye(len(result.parts))[slides.part]]),
        loudness=loudness_of(notes, np.array(parts, int)),
    )
    return tones[np.argsort(tones.onset, kind="stable")]
