"""The initiator: cuts the input into frames at onsets and pitch changes, and paces the run."""

import base64
import struct
import zlib

import numpy as np
from scipy import ndimage

from hearout.basics.units import COLUMN, HOP, Floats
from hearout.buses.actor import CONDUCTOR, Actor, Troupe
from hearout.buses.events import FramesCut
from hearout.buses.messages import MARGIN, PASSAGE, Advanced, Done, Passage, Purpose, Read, Replay, Span
from hearout.frontend.recording import Recording
from hearout.frontend.spectra import BINS, WINDOWS, level_of, pitch_features, stft

IN_FLIGHT = 4  # passages; the promoter holds one back to look ahead
LONGEST_FRAME = 20  # columns
_QUIET_GAIN = 4.0  # the most that a soft passage is raised for the network


def frame_starts(features: Floats) -> Floats:
    """Return the columns where energy rises or the pitches change, and enough others to keep frames short."""
    long, short = features[:, :BINS], features[:, -BINS:]
    rise = np.maximum(short[2:] - ndimage.maximum_filter1d(short[:-2], 3), 0).mean(axis=1)
    change = np.abs(long[2:] - long[:-2]).mean(axis=1)
    novelty = np.pad(rise + 0.5 * change, 1)
    peaks = (novelty == ndimage.maximum_filter1d(novelty, 7)) & (novelty > 1.15 * ndimage.uniform_filter1d(novelty, 21))
    cuts = np.unique(np.r_[0, np.flatnonzero(peaks), len(features)])
    pieces = [
        np.linspace(a, b, -((a - b) // LONGEST_FRAME), endpoint=False) for a, b in zip(cuts, cuts[1:], strict=False)
    ]
    return np.concatenate(pieces).astype(int)


def sound_of(recording: Recording, index: int) -> Floats:
    return recording.mono((index * PASSAGE - MARGIN) * HOP, ((index + 1) * PASSAGE + MARGIN - 1) * HOP)


def passage_count(recording: Recording) -> int:
    return -(-recording.columns // PASSAGE)


def read_passage(recording: Recording, index: int) -> Passage:
    sound = sound_of(recording, index)
    inner = slice(MARGIN, MARGIN + min(PASSAGE, recording.columns - index * PASSAGE + 8))
    used = sound[: (-(-inner.stop // 4) * 4 + MARGIN - 1) * HOP]
    complex_spectra = [stft(used, size) for size in WINDOWS]
    spectra = [np.abs(spectrum) for spectrum in complex_spectra]
    gain = 1 / min(max(level_of(used), 1 / _QUIET_GAIN), 2)
    features = pitch_features(tuple(spectra), recording.tuning, gain)
    return Passage(
        index,
        index == passage_count(recording) - 1,
        sound,
        tuple(spectrum[inner] for spectrum in spectra[:2]),
        complex_spectra[1][inner],
        features,
        frame_starts(features[inner]),
    )


def picture(features: Floats) -> str:
    """Return a base64 grey PNG: one pixel for two columns, three for a semitone, A0 at the bottom."""
    levels = features[: len(features) // 2 * 2, : 3 * 88]
    grey = (np.clip((levels[::2] + levels[1::2]) * 4.5 - 1.5, 0, 15).astype(np.uint8) * 17).T[::-1]

    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", grey.shape[1], grey.shape[0], 8, 0, 0, 0, 0))
    data = chunk(b"IDAT", zlib.compress(np.pad(grey, ((0, 0), (1, 0))).tobytes(), 2))
    return base64.b64encode(b"\x89PNG\r\n\x1a\n" + header + data + chunk(b"IEND", b"")).decode()


class Initiator(Actor):
    def __init__(self, troupe: Troupe, name: str, recording: Recording) -> None:
        super().__init__(troupe, name)
        self.recording, self.count = recording, passage_count(recording)
        self.purpose: Purpose = "listen"
        self.sent = self.done = 0
        self.waiting: list[Purpose] = []

    def on_read(self, message: Read) -> None:
        self.waiting.append(message.purpose)
        self.advance()

    def on_done(self, message: Done) -> None:
        self.done += 1
        self.send(CONDUCTOR, Advanced(self.purpose, self.done / self.count))
        self.advance()

    def advance(self) -> None:
        if self.waiting and self.done == self.sent:
            self.purpose, self.sent, self.done = self.waiting.pop(0), 0, 0
        while self.sent < min(self.count, self.done + IN_FLIGHT) and not self.troupe.over.is_set():
            self.pass_on(self.sent, self.sent == self.count - 1)
            self.sent += 1

    def pass_on(self, index: int, last: bool) -> None:
        if self.purpose == "separate":
            self.send("mediator", Span(index, last))
        elif self.purpose == "mediate":
            self.send("promoter", Replay(index, last, sound_of(self.recording, index)))
        else:
            passage = read_passage(self.recording, index)
            self.send("promoter", passage)
            inner, start = passage.features[MARGIN : MARGIN + len(passage.spectra[0])], index * PASSAGE * COLUMN
            starts = np.round(passage.frame_starts * COLUMN, 2).tolist()
            self.report(FramesCut(start, self.name, start + len(inner) // 2 * 2 * COLUMN, starts, picture(inner)))
