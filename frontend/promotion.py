"""What the promoter works out for a passage: its notes, their timbres, and the fundamentals of each frame."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from hearout.basics.notes import Candidates
from hearout.basics.parallel import side_by_side
from hearout.basics.units import COLUMN, Complexes, Floats, Indices, Mask, hertz
from hearout.buses.messages import MARGIN, PASSAGE, Fundamentals, Passage
from hearout.frontend import partials
from hearout.frontend.note_finding import Found
from hearout.frontend.phase import track_phase, turn, values_at
from hearout.frontend.timbre_features import timbre_features
from hearout.models.networks import run_network

LEAD = 8  # columns of the previous passage in a view
MEDIATED_PARTIALS = 20  # those of a note that the agents' proposals hold
PHASE_PARTIALS = 8  # those that its phase is tracked by
LEVEL_PARTIALS = 10  # those that give its level
SHARED_PHASE_TRUST, SHARED_LEVEL_TRUST = 0.1, 0.7  # the weight of a partial that is not clear, for each of those
FRAME_COLUMNS = 5  # at which a frame's phase is known
SMOOTHING = np.array([0, 0.25, 0.5, 0.25, 0], np.float32)  # over those columns, for the frame's harmonics
EARLY_COLUMNS = 24  # a note's frame lies within these, before a piano's note has died
ENOUGH_ROOM = 2.5  # columns between a frame's middle and its note's ends; or for a short note,
ENOUGH_SHARE = 0.3  # this share of its length
FIRM = 0.4  # the presence from which a note counts as sounding in other notes' frames
UNRESOLVED = 15  # Hz within which two partials are one peak
HIGHER_PARTIALS = 4  # another note's partial is too weak to matter if its number is this many times higher
BATCH = 16  # notes that go through the timbre network at once; so few stay in the cache


@dataclass(frozen=True)
class View:
    """A passage's spectra with a little of its neighbours'. Column LEAD is the passage's first."""

    start: float  # the time of column 0
    spectra: tuple[Floats, ...]  # (columns, bins) for each window
    complex_spectrum: Complexes  # of the middle window
    cuts: Indices  # the columns where frames begin, and the end of the last


def evidence_of(passage: Passage) -> Floats:
    """Return what the promoter's network says of a passage: (layers, columns, pitches), without margins."""
    if passage.evidence is not None:
        return passage.evidence
    layers = run_network("promoter", passage.features[None])[0]
    return layers[:, MARGIN : MARGIN + len(passage.spectra[0])]


def end_of_passage(passage: Passage) -> Passage:
    """Return only what the next passage's view needs, so that the rest can be freed."""
    *spectra, complex_spectrum = (each[-LEAD:].copy() for each in (*passage.spectra, passage.complex_spectrum))
    return passage.but(spectra=tuple(spectra), complex_spectrum=complex_spectrum, features=np.zeros(0))


def view_of(before: Passage | None, passage: Passage, after: Passage | None) -> View:
    """Join a passage to the end of the one before and the start of the one after."""

    def spectra_of(one: Passage) -> tuple[Floats, ...]:
        return *one.spectra, one.complex_spectrum

    joined = []
    for which, own in enumerate(spectra_of(passage)):
        past = spectra_of(before)[which][-LEAD:] if before else np.zeros_like(own[:LEAD])
        future = spectra_of(after)[which][:MARGIN] if after else own[:0]
        joined.append(np.concatenate([past, own, future]))
    columns = len(joined[0])
    later_starts = PASSAGE + after.frame_starts if after else np.zeros(0, int)
    starts = LEAD + np.concatenate([passage.frame_starts, later_starts])
    cuts = np.unique(np.minimum(np.append(starts, columns), columns))
    return View((passage.index * PASSAGE - LEAD) * COLUMN, tuple(joined[:-1]), joined[-1], cuts)


def frames_for(view: View, notes: Found) -> Indices:
    """Return the middle column of the frame that best covers each note; a note that no frame fits gets its own."""
    first = (notes.onset - view.start) / COLUMN
    last = np.minimum((notes.offset - view.start) / COLUMN, first + EARLY_COLUMNS)
    middles = (view.cuts[:-1] + view.cuts[1:]) // 2
    room = np.minimum(middles - first[:, None], last[:, None] - middles)  # (notes, frames)
    fits = room.max(axis=1) >= np.minimum(ENOUGH_ROOM, ENOUGH_SHARE * (last - first))
    chosen = np.where(fits, middles[room.argmax(axis=1)], (first + last) / 2)
    edge = FRAME_COLUMNS // 2
    return np.clip(np.round(chosen), edge, len(view.complex_spectrum) - 1 - edge).astype(int)


def clear_partials(frame: Indices, fundamental: Floats, firm: Mask) -> Mask:
    """Return (rows, MEDIATED_PARTIALS): true unless another `firm` note of the frame has a low partial there."""
    own, other = np.nonzero((frame[:, None] == frame) & firm & ~np.eye(len(frame), dtype=bool))
    numbers = np.arange(1, MEDIATED_PARTIALS + 1)
    in_others_partials = np.outer(fundamental[own] / fundamental[other], numbers)  # (pairs, partials)
    nearest = np.maximum(np.round(in_others_partials), 1)
    apart = np.abs(in_others_partials - nearest) * fundamental[other, None]
    pair, partial = np.nonzero((apart < UNRESOLVED) & (nearest < HIGHER_PARTIALS * (numbers + 1)))
    clear = np.ones((len(frame), MEDIATED_PARTIALS), bool)
    clear[own[pair], partial] = False
    return clear


def measure_frames(
    view: View, middle: Indices, frame: Indices, notes: Found, tuning: Floats
) -> tuple[Floats, Complexes, Mask]:
    """Return the phase, harmonics and clear partials of `Fundamentals`: one note a row, round its `middle`."""
    reach = FRAME_COLUMNS // 2
    first, last = middle * COLUMN - reach * COLUMN, middle * COLUMN + reach * COLUMN
    rows = partials.rows_of(first, last, len(view.complex_spectrum), before=0, after=0)
    contour = partials.contour(view.spectra[1], rows, hertz(notes.pitch, tuning))
    numbers = np.arange(1, MEDIATED_PARTIALS + 1, dtype=np.float32)
    values = values_at(view.complex_spectrum, rows.column, contour[:, None] * numbers)
    clear = clear_partials(frame, contour[reach::FRAME_COLUMNS], notes.presence > FIRM)
    trust = np.where(clear[:, :PHASE_PARTIALS], 1.0, SHARED_PHASE_TRUST)
    phase = track_phase(values[:, :PHASE_PARTIALS], rows, contour, np.repeat(trust, FRAME_COLUMNS, axis=0))
    steady = values * turn(-phase[:, None] * numbers)
    harmonics = (steady.reshape(-1, FRAME_COLUMNS, MEDIATED_PARTIALS) * SMOOTHING[:, None]).sum(axis=1)
    return phase.reshape(-1, FRAME_COLUMNS), harmonics, clear


def fundamentals_of(
    view: View, notes: Found, numbers: Indices, new: Mask, tuning: Floats
) -> tuple[Indices, Fundamentals]:
    """Return the middle column of each frame that a `new` note is due in, and all that sounds in those frames."""
    due_at = np.where(new, frames_for(view, notes), -1)
    middles = np.unique(due_at[new])

    # (frames, notes)
    times = view.start + middles[:, None] * COLUMN
    due = middles[:, None] == due_at
    sounding = (notes.onset < times) & (times < notes.offset) & (notes.presence > FIRM)
    pitch_is_due = (due[:, None, :] & (notes.pitch[:, None] == notes.pitch)).any(axis=2)
    frame, note = np.nonzero(due | (sounding & ~pitch_is_due))

    measured = measure_frames(view, middles[frame], frame, notes[note], tuning[note])
    return middles, Fundamentals(frame, numbers[note], notes.pitch[note], due[frame, note], *measured)


def timbres_of(spectra: tuple[Floats, ...], notes: Found, wanted: Mask, tuning: Floats | float) -> Floats:
    """Return the points in timbre space of the `wanted` notes, each heard by itself. Times count from column 0."""
    features = timbre_features(spectra, notes.onset, notes.offset, hertz(notes.pitch, tuning), notes.presence, wanted)
    padded = np.pad(features, ((0, 1), (0, 0), (0, 0)))  # with no notes, the network still tells its number of axes
    columns = 2 * np.maximum(np.ceil(padded[:, :, -1].sum(axis=1) / 2), 1).astype(int)
    by_length = np.argsort(columns, kind="stable")  # so that little work is done on the padding of short notes
    batches = np.array_split(by_length, math.ceil(len(padded) / BATCH))
    jobs = (partial(run_network, "timbre", padded[rows, : columns[rows[-1]]]) for rows in batches)
    points = np.concatenate(list(side_by_side(jobs)))
    return points[np.argsort(by_length)[:-1]]


def describe(
    view: View, notes: Found, numbers: Indices, new: Mask, tuning: Floats | float
) -> tuple[Candidates, Indices, Fundamentals]:
    """Return the `new` notes as candidates, with the frames to mediate them in. The others are held from before.

    Each note may have its own `tuning`.
    """
    middles, fundamentals = fundamentals_of(view, notes, numbers, new, np.broadcast_to(tuning, len(notes)))
    due = fundamentals[fundamentals.due]
    due = due[np.argsort(due.number)]
    in_view = notes.but(onset=notes.onset - view.start, offset=notes.offset - view.start)
    own_harmonics = due.harmonics * np.where(due.clear, 1, SHARED_LEVEL_TRUST)
    timbre = timbres_of(view.spectra, in_view, new, tuning)
    no_cues = np.zeros((len(due), 0), np.float32)
    candidates = Candidates(
        numbers[new],
        **vars(notes[new]),
        level=np.linalg.norm(own_harmonics[:, :LEVEL_PARTIALS], axis=1) / np.sqrt(2),
        timbre=timbre,
        harmonics=due.harmonics,
        clear=due.clear,
        place=no_cues,
        colour=no_cues,
        trust=no_cues,
        own_timbre=timbre,
        cues=no_cues,
    )
    return candidates, middles, fundamentals
