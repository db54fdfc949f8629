"""Follow each finished note through the recording: its loudness and pitch, or for a piano how long it rings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from hearout.basics.expression import Contour, Expression, has_pedal, is_sustained
from hearout.basics.notes import Note, Player, Table, ranges
from hearout.basics.parallel import side_by_side
from hearout.basics.units import COLUMN, HOP, RATE, Floats, Indices, hertz
from hearout.frontend.pedal import LONGEST_RING, pedalled, ring_of, witnesses
from hearout.frontend.recording import Recording
from hearout.frontend.spectra import spectrogram

WINDOW = 2048  # samples: short enough to follow a vibrato
PIANO_WINDOW = 4096  # long enough to part its low notes
BLOCK = 512  # columns that are analysed at once
PARTIALS = np.arange(1, 7)  # that are followed
PIANO_PARTIALS = np.arange(1, 4)
COVERING_PARTIALS = np.arange(1, 13)  # of another note, that may lie on them
REACH = 0.05  # of a partial's frequency, within which its peak is sought: most of a semitone
MOST_BINS = 12  # that this may come to
COVER = 5  # bins that a partial covers
COVERED_WEIGHT = 0.02  # of a partial that another note covers
SOFTEST = -40  # dB from a note's loudest
_FLOOR = 1e-6  # amplitude


@dataclass(frozen=True, eq=False)
class Peaks(Table):
    """Each is (a note's columns, partials)."""

    amplitude: Floats
    cents: Floats  # from where the partial should be
    weight: Floats  # 1, or less where another note covers it


def peaks_near(spectrum: Floats, column: Indices, centre: Floats) -> tuple[Floats, Floats]:
    """Return the amplitude and the cents of the highest peak near each `centre`, which is (rows, partials) bins."""
    offsets = np.arange(-MOST_BINS, MOST_BINS + 1)
    nearest = np.minimum(np.round(centre).astype(int), spectrum.shape[1] - 2)
    edged = np.pad(spectrum[:, 1:-1], ((0, 0), (MOST_BINS + 1, MOST_BINS)))  # no peak lies in the outermost bins
    around = sliding_window_view(edged, len(offsets), axis=1)[column[:, None], nearest]
    near = np.abs(offsets, dtype=np.float32) <= np.maximum(REACH * centre, 1).astype(np.float32)[..., None]
    best = np.clip(nearest + offsets[(around * near).argmax(axis=2)], 1, spectrum.shape[1] - 2)

    # A parabola through the peak's logarithm places it between the bins.
    below, top, above = (np.log(spectrum[column[:, None], best + step] + _FLOOR) for step in (-1, 0, 1))
    shift = np.clip(0.5 * (above - below) / np.maximum(2 * top - below - above, _FLOOR), -0.5, 0.5)
    return np.exp(top + 0.25 * (above - below) * shift), 1200 * np.log2((best + shift) / centre)


def partial_weights(column: Indices, fundamental: Floats, partials: Indices, shape: tuple[int, ...]) -> Floats:
    """Return (rows, partials), for the notes that sound in each `column` with these fundamentals, in bins."""
    bins = np.minimum(np.round(fundamental[:, None] * COVERING_PARTIALS).astype(int), shape[1] - 1)
    first_cell = column[:, None] * shape[1]
    count = np.bincount((first_cell + bins).ravel(), minlength=shape[0] * shape[1])
    around = np.clip(bins[:, partials - 1, None] + np.arange(COVER) - COVER // 2, 0, shape[1] - 1)
    return np.where(count.take(first_cell[:, :, None] + around).sum(axis=2) > 1, COVERED_WEIGHT, 1)


def followed(recording: Recording, spans: Floats, wanted: Indices, window: int, partials: Indices) -> Iterator[Peaks]:
    """Yield the peaks of each `wanted` note, in order. `spans` is (notes, 3): seconds from, seconds to, and pitch."""
    first = np.round(spans[:, 0] / COLUMN).astype(int)
    stop = np.maximum(np.round(spans[:, 1] / COLUMN).astype(int), first + 1)
    margin = window // 2 // HOP

    def peaks_from(start: int) -> tuple[Indices, Peaks]:
        """Return the note and the peaks of each row of the block that begins at this column."""
        sound = recording.mono((start - margin) * HOP, (start + BLOCK + margin) * HOP)
        spectrum = spectrogram(sound, window)[margin : margin + BLOCK]
        note, column = ranges(np.maximum(first - start, 0), np.minimum(stop - start, BLOCK))
        fundamental = hertz(spans[note, 2], recording.tuning_at((start + column) * COLUMN)) * window / RATE
        weight = partial_weights(column, fundamental, partials, spectrum.shape)
        own = np.isin(note, wanted)
        return note[own], Peaks(*peaks_near(spectrum, column[own], fundamental[own, None] * partials), weight[own])

    pieces: dict[int, list[Peaks]] = {note: [] for note in wanted.tolist()}
    starts = range(0, stop[wanted].max(), BLOCK)
    blocks = side_by_side(partial(peaks_from, start) for start in starts)
    for start, (note, peaks) in zip(starts, blocks, strict=True):
        for number, row, rows in zip(*np.unique(note, return_index=True, return_counts=True), strict=True):
            pieces[number].append(peaks[row : row + rows])
        while pieces and stop[earliest := next(iter(pieces))] <= start + BLOCK:
            own_pieces = pieces.pop(earliest)
            yield Peaks.join(own_pieces) if len(own_pieces) > 1 else own_pieces[0]


def contour_from(peaks: Peaks, *, bends: bool) -> Contour:
    """Weigh a note's partials by their power, and by whether they are its own throughout."""
    power = np.square(peaks.amplitude) * peaks.weight.mean(axis=0) ** 2
    total = power.sum(axis=1)
    level = np.maximum(10 * np.log10(total / total.max()), SOFTEST).round()
    if not bends:
        return Contour(level, np.zeros(0))

    # The weighted median; higher partials place the pitch more finely.
    order = peaks.cents.argsort(axis=1)
    weights = np.take_along_axis(peaks.amplitude * peaks.weight * PARTIALS, order, axis=1).cumsum(axis=1)
    middle = (weights >= weights[:, -1:] / 2).argmax(axis=1)
    cents = np.take_along_axis(peaks.cents, order, axis=1)[np.arange(len(middle)), middle]
    return Contour(level, ndimage.median_filter(cents, 3, mode="nearest").round())


def pedal_of(
    recording: Recording, notes: Sequence[Note], everyone: Sequence[Note], start: float
) -> list[tuple[float, float]]:
    """Return when one piano's pedal goes down and up."""
    spans = np.array([(note.onset - start, note.onset - start + LONGEST_RING, note.pitch) for note in notes])
    all_peaks = followed(recording, spans, np.arange(len(notes)), PIANO_WINDOW, PIANO_PARTIALS)
    return pedalled(notes, np.array([ring_of(peaks.amplitude) for peaks in all_peaks]), witnesses(notes, everyone))


def measure_expression(
    recording: Recording, notes: Sequence[Note], players: dict[str, Player], start: float, *, bends: bool
) -> Expression:
    """Measure `notes`, which are in order. Their times count from `start` seconds before the recording."""
    found = Expression()
    wanted = np.flatnonzero([is_sustained(players[note.part].program) for note in notes])
    if len(wanted):
        spans = np.array([(note.onset - start, note.offset - start, note.pitch) for note in notes])
        for row, peaks in zip(wanted.tolist(), followed(recording, spans, wanted, WINDOW, PARTIALS), strict=True):
            found.contours[notes[row].part, notes[row].onset, notes[row].pitch] = contour_from(peaks, bends=bends)
    for part, player in players.items():
        if has_pedal(player.program) and (own := [note for note in notes if note.part == part]):
            found.pedal[part] = pedal_of(recording, own, notes, start)
    return found
