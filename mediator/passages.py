"""Mediate all the frames of a passage, in batches of like size."""

import math
from collections.abc import Iterator

import numpy as np

from hearout.basics.notes import places_in_runs, run_starts
from hearout.basics.settings import Settings
from hearout.basics.units import Indices
from hearout.buses.actor import checkpoint
from hearout.buses.events import Mediated
from hearout.buses.messages import FRAME, Filters, Frames, Proposals
from hearout.mediator import least_squares

MOST_PROPOSALS = 64  # in one system, whose cost grows with their cube; a frame with more is solved in turns
ROUNDED = 2  # a system is filled up to a multiple of so many proposals, so that more have one size
BATCH = 160  # proposals that are worked on at once
SILENT = -1  # the proposal that fills a system


def batches_of(frame: Indices) -> Iterator[Indices]:
    """Yield (systems, proposals) of places in `frame`, which holds each proposal's, rising."""
    starts = np.flatnonzero(places_in_runs(frame) % MOST_PROPOSALS == 0)
    counts = np.diff(starts, append=len(frame))
    sizes = ROUNDED * np.ceil(counts / ROUNDED).astype(int)
    for size in np.unique(sizes).tolist():
        alike = sizes == size
        within = np.arange(size)
        places = np.where(within < counts[alike, None], starts[alike, None] + within, SILENT)
        yield from np.array_split(places, math.ceil(places.size / BATCH))


def mediate_frames(frames: Frames, proposals: list[Proposals], settings: Settings) -> tuple[Filters, list[Mediated]]:
    """Return the answer to a passage's proposals, and an event for each frame."""
    adapted = settings.uses("adaptation")
    ridges = least_squares.ADAPTED_RIDGES if adapted else least_squares.BANK_RIDGES
    taps = least_squares.ADAPTED_TAPS if adapted else least_squares.TAPS
    if not settings.uses("template_filtering"):
        taps = 1
    fundamentals = frames.fundamentals
    rows = np.concatenate([each.rows for each in proposals])
    order = np.lexsort((fundamentals.pitch[rows], fundamentals.frame[rows]))  # the rivals for a pitch share a turn
    frame_of = fundamentals.frame[rows[order]]

    # The frames' waves come first, then the proposals, and last the silent one.
    waves = np.concatenate([frames.waves, *(each.waves for each in proposals), np.zeros((1, FRAME), np.float32)])
    filters = np.zeros((len(rows), taps), np.float32)
    left = np.ones(len(frames.waves))
    for places in batches_of(frame_of):
        checkpoint()
        is_real = places != SILENT
        proposal = order[places]
        frame = frame_of[places[:, 0]]
        signals = waves[np.column_stack([frame, np.where(is_real, len(frames.waves) + proposal, SILENT)])]
        equations = least_squares.normal_equations(signals, taps)
        found, residual = least_squares.mediate(equations, ridges)
        filters[proposal[is_real]] = found[is_real]
        np.subtract.at(left, frame, 1 - residual)

    counts = np.bincount(frame_of, minlength=len(left))
    events = [
        Mediated(float(frames.times[frame]), "mediator", int(counts[frame]), round(max(float(left[frame]), 0), 3))
        for frame in frame_of[run_starts(frame_of)].tolist()
    ]
    ends = np.cumsum([len(each.rows) for each in proposals])
    by_agent = dict(zip([each.agent for each in proposals], np.split(filters, ends[:-1]), strict=True))
    return Filters(frames.index, by_agent), events
