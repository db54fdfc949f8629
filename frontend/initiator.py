"""The initiator: cuts the input into frames at onsets and pitch changes, and paces the run."""

import base64
import math
import struct
import zlib

import numpy as np
from scipy import ndimage

from hearout.basics.notes import ranges
from hearout.basics.units import COLUMN, HOP, PITCHES, Floats, Indices
from hearout.buses import messages
from hearout.buses.actor import Actor, Troupe
from hearout.buses.events import FramesCut, Progress
from hearout.buses.messages import MARGIN, PASSAGE, PASSAGE_SECONDS, Passage
from hearout.frontend.recording import Recording
from hearout.frontend.spectra import BINS_PER_SEMITONE, LAYERS, level_of, pitch_features, spectra_of

IN_FLIGHT = 4  # passages; the promoter holds two back

_PASS_TIMES = {"listen": 5.0, "mediate": 3.0, "separate": 5.0}  # roughly, and in the passes' order
_DONE_BY_ACTORS = 0.97  # of a run; the rest is the writing of the result

# Where frames are cut. These were tuned by hand.
LONGEST_FRAME = 20  # columns
CHANGE_WEIGHT = 0.5  # of a change of pitches, against a rise of energy
PEAK_SPAN = 7  # columns, among which a cut has the most novelty
USUAL_SPAN = 21  # columns, over which the usual novelty is averaged
LEAST_NOVELTY = 1.15  # of a cut, over the usual

_PASSAGE_LEVELS = (0.25, 2)  # a passage is brought to level 1 for the network, as far as its level lies within these
_TAIL = 8  # columns past the recording's end that are analysed, for its last notes to end in
_DRIFT_STEP = 0.1  # semitones; each step needs filters of its own
_NETWORK_STRIDE = 4  # the promoter's network takes a multiple of this many columns

# The spectrogram in the activity log.
_GREYS = 16  # few, so that it compresses well
_GREYS_PER_FEATURE = 4.5  # of the sum of a pixel's two columns
_BLACK = 1.5  # greys that are taken off, so that noise is not drawn


def novelty(features: Floats) -> Floats:
    """Return (columns,): how much energy rises and pitches change, from the column before each to the one after."""
    long, _, short, _ = np.split(features, LAYERS, axis=1)
    edged = np.pad(short[:-2], ((0, 0), (1, 1)))
    beside = np.maximum(edged[:, :-2], edged[:, 2:])
    before = np.maximum(short[:-2], beside)  # with the bin on each side, so that vibrato is no rise
    rise = np.maximum(short[2:] - before, 0).mean(axis=1)
    change = np.abs(long[2:] - long[:-2]).mean(axis=1)
    return np.pad(rise + CHANGE_WEIGHT * change, 1)


def frame_starts(features: Floats) -> Indices:
    """Return the columns where energy rises or the pitches change, and enough others to keep frames short."""
    new = novelty(features)
    is_peak = new == ndimage.maximum_filter1d(new, PEAK_SPAN)
    stands_out = new > LEAST_NOVELTY * ndimage.uniform_filter1d(new, USUAL_SPAN)
    cuts = np.union1d([0, len(features)], np.flatnonzero(is_peak & stands_out))
    lengths = np.diff(cuts)
    frames = np.ceil(lengths / LONGEST_FRAME).astype(int)  # between each two cuts
    cut, place = ranges(np.zeros_like(frames), frames)
    return np.asarray(cuts[cut] + place * lengths[cut] // frames[cut])


def _samples_for(columns: int) -> int:
    """Return the length of the shortest sound whose spectrogram has this many columns."""
    return (columns - 1) * HOP


def sound_of(recording: Recording, index: int) -> Floats:
    """Return a passage's samples, with its margins."""
    first = (index * PASSAGE - MARGIN) * HOP
    return recording.mono(first, first + _samples_for(PASSAGE + 2 * MARGIN))


def passage_count(recording: Recording) -> int:
    """Count the passages, of which the last may be short."""
    return math.ceil(recording.columns / PASSAGE)


def read_passage(recording: Recording, index: int) -> Passage:
    """Analyse one passage and cut it into frames."""
    if ready := recording.ahead.pop(index, None):
        return ready
    sound = sound_of(recording, index)
    columns = min(PASSAGE, recording.columns - index * PASSAGE + _TAIL)
    inner = slice(MARGIN, MARGIN + columns)
    analysed_columns = math.ceil(inner.stop / _NETWORK_STRIDE) * _NETWORK_STRIDE + MARGIN
    analysed = sound[: _samples_for(analysed_columns)]

    spectra = spectra_of(analysed)
    gain = 1 / float(np.clip(level_of(analysed), *_PASSAGE_LEVELS))
    times = (index * PASSAGE - MARGIN + np.arange(len(spectra.middle))) * COLUMN
    drift = np.round(recording.drift.at(times) / _DRIFT_STEP) * _DRIFT_STEP
    features = pitch_features(spectra, recording.tuning * 2 ** (drift / 12), gain)
    return Passage(
        index=index,
        last=index == passage_count(recording) - 1,
        sound=sound,
        spectra=tuple(spectrum[inner] for spectrum in spectra.magnitudes),
        complex_spectrum=spectra.middle[inner],
        features=features,
        frame_starts=frame_starts(features[inner]),
    )


def grey_png(pixels: Indices) -> bytes:
    """Return a PNG file of (height, width) bytes."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    height, width = pixels.shape
    header = struct.pack(">IIB4x", width, height, 8)  # 8 bits deep; the zeros mean grey and not interlaced
    lines = np.pad(pixels, ((0, 0), (1, 0)))  # each begins with 0, for no filter
    data = zlib.compress(lines.tobytes(), level=2)
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", data) + chunk(b"IEND", b"")


def picture(features: Floats) -> str:
    """Return a base64 PNG of an even number of columns: a pixel for two, three for a semitone, A0 at the bottom."""
    levels = features[:, : BINS_PER_SEMITONE * PITCHES]
    pairs = levels[::2] + levels[1::2]
    grey = np.clip(pairs * _GREYS_PER_FEATURE - _BLACK, 0, _GREYS - 1).astype(np.uint8)
    pixels = grey * (255 // (_GREYS - 1))
    return base64.b64encode(grey_png(pixels.T[::-1])).decode()


def frames_event(actor: str, passage: Passage) -> FramesCut:
    """Describe a passage's frames, with a picture of it."""
    start = passage.index * PASSAGE_SECONDS
    columns = len(passage.spectra[0]) // 2 * 2
    starts = np.round(passage.frame_starts * COLUMN, 2).tolist()
    spectrogram = picture(passage.features[MARGIN : MARGIN + columns])
    return FramesCut(start, actor, start + columns * COLUMN, starts, spectrogram)


def share_done(purpose: messages.Purpose, of_pass: float, *, stems: bool) -> float:
    """Return how much of the whole run is done, from 0 to nearly 1, when so much of one pass is."""
    passes = [each for each in _PASS_TIMES if stems or each != "separate"]
    finished = passes[: passes.index(purpose)]
    done = sum(_PASS_TIMES[each] for each in finished) + _PASS_TIMES[purpose] * of_pass
    return round(_DONE_BY_ACTORS * done / sum(_PASS_TIMES[each] for each in passes), 3)


class Initiator(Actor):
    """Goes through the recording once for each `Read`. Inboxes have no bound, so it limits the passages in flight."""

    def __init__(self, troupe: Troupe, name: str, recording: Recording) -> None:
        super().__init__(troupe, name)
        self.recording = recording
        self.count = passage_count(recording)
        self.waiting: list[messages.Purpose] = []  # passes that were asked for and have not begun
        self.purpose: messages.Purpose = "listen"  # of the current pass
        self.sent = 0  # passages of it
        self.done = 0

    def on_read(self, message: messages.Read) -> None:
        """Begin a pass, as soon as the current one is done."""
        self.waiting.append(message.purpose)
        self.advance()

    def on_done(self, message: messages.Done) -> None:
        """Report progress, and let another passage in."""
        self.done += 1
        of_pass = self.done / self.count
        of_run = share_done(self.purpose, of_pass, stems=self.settings.stems)
        time = of_pass * self.recording.duration
        self.report(Progress(time, self.name, self.purpose, of_run, dict(self.troupe.traffic)))
        self.advance()

    def advance(self) -> None:
        """Send as many passages as there is room for."""
        if self.waiting and self.done == self.sent:
            self.purpose = self.waiting.pop(0)
            self.sent = self.done = 0
        while self.sent < min(self.count, self.done + IN_FLIGHT) and not self.troupe.over.is_set():
            self.pass_on(self.sent)
            self.sent += 1

    def pass_on(self, index: int) -> None:
        """Send one passage to the actor that the current pass begins with."""
        last = index == self.count - 1
        if self.purpose == "separate":
            self.send("mediator", messages.Span(index, last))
        elif self.purpose == "mediate":
            self.send("promoter", messages.Replay(index, last, sound_of(self.recording, index)))
        else:
            passage = read_passage(self.recording, index)
            self.send("promoter", passage)
            self.report(frames_event(self.name, passage))
