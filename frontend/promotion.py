"""What the promoter works out for a passage: its notes, their timbres, and the fundamentals of each frame."""

from dataclasses import dataclass

import numpy as np

from hearout.basics.notes import Candidates
from hearout.basics.units import COLUMN, Floats, hertz
from hearout.buses.messages import MARGIN, PASSAGE, Fundamentals, Passage
from hearout.frontend import partials
from hearout.frontend.networks import run_network
from hearout.frontend.note_finding import Found
from hearout.frontend.phase import track_phase, turn, values_at
from hearout.frontend.timbre_features import timbre_features

PARTIALS = 20
LEAD = 8  # columns of the previous passage in a view


@dataclass(frozen=True)
class View:
    """A passage's spectra with a little of its neighbours'. Column LEAD is the passage's first."""

    start: float  # the time of column 0
    spectra: tuple[Floats, ...]
    complex_spectrum: Floats
    cuts: Floats  # the columns where frames begin, and the end of the last


def evidence_of(passage: Passage) -> Floats:
    assert passage.features is not None
    return run_network("promoter", passage.features[None])[0, :, MARGIN : MARGIN + len(passage.spectra[0])]


def view_of(before: Passage | None, passage: Passage, after: Passage | None) -> View:
    def joined(pick: int) -> Floats:
        past, own, future = ((*p.spectra, p.complex_spectrum)[pick] if p else None for p in (before, passage, after))
        assert own is not None
        lead = np.zeros_like(own[:LEAD]) if past is None else past[-LEAD:]
        return np.concatenate([lead, own] if future is None else [lead, own, future[:MARGIN]])

    spectra = joined(0), joined(1)
    starts = [
        LEAD + p.frame_starts + PASSAGE * i for i, p in enumerate((passage, after)) if p and p.frame_starts is not None
    ]
    cuts = np.unique(np.minimum(np.r_[*starts, len(spectra[0])], len(spectra[0])))
    return View((passage.index * PASSAGE - LEAD) * COLUMN, spectra, joined(2), cuts)


def frames_for(view: View, notes: Found) -> Floats:
    """Return the middle column of the frame that best covers each note; a note that no frame fits gets its own."""
    first, last = (notes.onset - view.start) / COLUMN, (notes.offset - view.start) / COLUMN
    last = np.minimum(last, first + 24)
    middles = (view.cuts[:-1] + view.cuts[1:]) // 2
    room = np.minimum(middles - first[:, None], last[:, None] - middles)
    own = (first + last) / 2
    chosen = np.where(room.max(axis=1) >= np.minimum(2.5, 0.3 * (last - first)), middles[room.argmax(axis=1)], own)
    return np.clip(np.round(chosen), 2, len(view.complex_spectrum) - 3).astype(int)


def clear_partials(frame: Floats, fundamental: Floats, firm: Floats) -> Floats:
    """Return (rows, PARTIALS): true unless another `firm` note of the frame has a low partial within 15 Hz."""
    own, other = np.nonzero((frame[:, None] == frame) & firm & ~np.eye(len(frame), dtype=bool))
    ratio = np.outer(fundamental[own] / fundamental[other], np.arange(1, PARTIALS + 1))
    number = np.maximum(np.round(ratio), 1)
    pair, partial = np.nonzero(
        (np.abs(ratio - number) * fundamental[other, None] < 15) & (number < 4 * np.arange(2, PARTIALS + 2))
    )
    clear = np.ones((len(frame), PARTIALS), bool)
    clear[own[pair], partial] = False
    return clear


def fundamentals_of(
    view: View, notes: Found, numbers: Floats, new: Floats, tuning: float
) -> tuple[Floats, Fundamentals]:
    """Return the middle column of each frame that a `new` note is due in, and all that sounds in those frames."""
    own = np.where(new, frames_for(view, notes), -1)
    middles = np.unique(own[new])
    times = view.start + middles[:, None] * COLUMN
    due = middles[:, None] == own
    sounding = (notes.onset < times) & (times < notes.offset) & (notes.presence > 0.4)
    repeated = (due[:, None, :] & (notes.pitch[:, None] == notes.pitch)).any(axis=2)
    frame, note = np.nonzero(due | (sounding & ~repeated))
    centre = middles[frame] * COLUMN
    rows = partials.rows_of(centre - 2 * COLUMN, centre + 2 * COLUMN, len(view.complex_spectrum), before=0, after=0)
    contour = partials.contour(view.spectra[1], rows, hertz(notes.pitch[note], tuning))
    multiples = np.arange(1, PARTIALS + 1, dtype=np.float32)
    values = values_at(view.complex_spectrum, rows.column, contour[:, None] * multiples)
    clear = clear_partials(frame, contour.reshape(-1, 5)[:, 2], notes.presence[note] > 0.4)
    phase = track_phase(values[:, :8], rows, contour, np.repeat(np.where(clear[:, :8], 1.0, 0.1), 5, axis=0))
    aligned = (values * turn(-phase[:, None] * multiples)).reshape(-1, 5, PARTIALS)
    harmonics = (aligned[:, 1:4] * np.array([[0.25], [0.5], [0.25]], np.float32)).sum(axis=1)
    return middles, Fundamentals(
        frame, numbers[note], notes.pitch[note], due[frame, note], phase.reshape(-1, 5), harmonics, clear
    )


def timbres_of(spectra: tuple[Floats, ...], notes: Found, wanted: Floats, tuning: float) -> Floats:
    """Return the points in timbre space of the `wanted` notes. Times count from the spectra's column 0."""
    features = timbre_features(spectra, notes.onset, notes.offset, hertz(notes.pitch, tuning), notes.presence)
    padded = np.pad(features[wanted], ((0, 1), (0, 0), (0, 0)))  # the network takes no empty batch
    return np.concatenate([run_network("timbre", padded[i : i + 64]) for i in range(0, len(padded), 64)])[:-1]


def describe(
    view: View, notes: Found, numbers: Floats, new: Floats, tuning: float
) -> tuple[Candidates, Floats, Fundamentals]:
    """Return the `new` notes as candidates, with the frames to mediate them in. The others are held from before."""
    middles, fundamentals = fundamentals_of(view, notes, numbers, new, tuning)
    due = fundamentals[fundamentals.due]
    due = due[np.argsort(due.number)]
    timbre = timbres_of(
        view.spectra, notes.but(onset=notes.onset - view.start, offset=notes.offset - view.start), new, tuning
    )
    level = np.linalg.norm((due.harmonics * np.where(due.clear, 1, 0.7))[:, :10], axis=1) / np.sqrt(2)
    return (
        Candidates(
            numbers[new], **vars(notes[new]), level=level, timbre=timbre, harmonics=due.harmonics, clear=due.clear
        ),
        middles,
        fundamentals,
    )
