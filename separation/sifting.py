"""Take a metronome, speech and applause out of a recording before anybody listens, and percussion out of its stems.

Whether they are there is decided for the whole recording first. One that has none goes on untouched.
"""

import contextlib
import math
import shutil
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft

from hearout.audio.stream import Stream
from hearout.basics.parallel import side_by_side
from hearout.basics.percussion import Stroke
from hearout.basics.settings import Settings
from hearout.basics.units import COLUMN, RATE, Floats
from hearout.frontend.recording import Recording, prepare
from hearout.frontend.unpitched import bands, strokes, talk
from hearout.frontend.unpitched.judging import SOUNDS, judge
from hearout.separation import metronome
from hearout.separation.transform import FINE_OVERLAP, Transform

BLOCK = 1024  # columns that are judged at a time
LEAST_LEVEL = 0.25  # of the whole recording's: what the masks leave behind must not be made as loud as music
_PERCUSSION = "percussion.raw"


@dataclass(frozen=True)
class Sifted:
    """A recording, and what is left of it for the pitched players."""

    whole: Recording
    music: Recording
    kit: bool = False  # a drum kit is heard
    strokes: tuple[Stroke, ...] = ()  # none, unless percussion has been taken out
    stretches: tuple[talk.Stretch, ...] = ()

    def percussion(self, first: int, stop: int) -> Floats:
        """Return (samples, channels) of what has been taken out as percussion."""
        channels = self.whole.channels
        if not self.strokes:
            return np.zeros((stop - first, channels), np.float32)
        count = (stop - first) * channels
        offset = first * channels * np.float32().itemsize
        return np.fromfile(self.music.folder / _PERCUSSION, np.float32, count, offset=offset).reshape(-1, channels)

    def discard(self) -> None:
        """Delete the files of both."""
        self.whole.discard()
        if self.music.folder != self.whole.folder:
            shutil.rmtree(self.music.folder, ignore_errors=True)


class Masks(NamedTuple):
    """Each is (columns, bands), or None where there is nothing to take."""

    percussion: Floats | None = None
    talk: Floats | None = None


@dataclass(frozen=True)
class Remover:
    """What is to be taken out of a recording."""

    recording: Recording
    percussion: bool
    talking: Floats  # (columns,) from 0 to 1: how far the network's mask for talk is applied
    only_talking: Floats  # likewise: how far everything is taken, since no music sounds

    def masks(self, columns: Floats) -> Masks:
        """Return the masks at fractional columns."""
        talking, alone = (np.interp(columns, np.arange(len(gain)), gain) for gain in (self.talking, self.only_talking))
        if not (self.percussion or talking.any()):
            return Masks()
        first = math.floor(columns[0])
        judged = judge(self.recording, first, math.floor(columns[-1]) + 2)
        percussion, spoken = (between_rows(mask, columns - first) for mask in (judged.percussion, judged.talk))
        spoken = np.maximum(spoken * talking[:, None], alone[:, None])
        return Masks(
            percussion=np.minimum(percussion, 1 - spoken) if self.percussion else None,
            talk=spoken if talking.any() else None,
        )

    def taken(self, first: int, stop: int) -> list[Floats]:
        """Return (samples, channels) of percussion and of talk, from one sample at the input's rate to another."""
        rate = self.recording.rate
        hop = int(fft.next_fast_len(round(bands.WINDOW / FINE_OVERLAP * rate / RATE), real=True))
        size = FINE_OVERLAP * hop
        transform = Transform(size, FINE_OVERLAP)
        spill = transform.spill * hop
        count = math.ceil((stop - first) / hop) + transform.spill
        centres = first - spill + size / 2 + hop * np.arange(count)
        masks = self.masks(centres / rate / COLUMN)
        sounds = [np.zeros((stop - first, self.recording.channels), np.float32) for _ in masks]
        if all(mask is None for mask in masks):
            return sounds
        spectra = transform.analysed(self.recording.samples(first - spill, first + count * hop))
        to_bins = bands.triangles(fft.rfftfreq(size, 1 / rate) * bands.WINDOW / RATE)  # the top band goes on upwards
        for sound, mask in zip(sounds, masks, strict=True):
            if mask is not None:
                masked = spectra * (mask.astype(np.float32) @ to_bins)
                sound[:] = transform.synthesised(masked).T[spill:][: len(sound)]
        return sounds

    def music_blocks(self, folder: Path) -> Iterator[Floats]:
        """Yield what the promoter is to hear, and meanwhile write the percussion into `folder`.

        That still holds the percussion: the promoter knows drums, but not the holes that masks leave.
        """
        step = round(BLOCK * COLUMN * self.recording.rate)
        with (folder / _PERCUSSION).open("wb") as file:
            for first in range(0, self.recording.length, step):
                stop = min(first + step, self.recording.length)
                percussion, spoken = self.taken(first, stop)
                if self.percussion:
                    file.write(percussion.data)
                yield self.recording.samples(first, stop) - spoken


def between_rows(values: Floats, rows: Floats) -> Floats:
    """Interpolate an array at fractional rows."""
    below = rows.astype(int)
    onward = (rows - below)[:, None]
    return np.asarray(values[below] * (1 - onward) + values[below + 1] * onward)


def survey_block(recording: Recording, first: int) -> tuple[Floats, list[Stroke]]:
    """Do `survey`'s work for the block that starts at this column."""
    margin = strokes.MARGIN
    judged = judge(recording, first - margin, min(first + BLOCK, recording.columns) + margin)
    sounds = judged.sounds[margin:-margin].copy()  # the copy lets the masks be freed
    return sounds, list(strokes.strokes_in(judged, (first - margin) * COLUMN))


def survey(recording: Recording) -> tuple[Floats, tuple[Stroke, ...]]:
    """Return the chances (columns, SOUNDS), and all that may be a stroke."""
    sounds = []
    found: list[Stroke] = []
    jobs = (partial(survey_block, recording, first) for first in range(0, recording.columns, BLOCK))
    for its_sounds, its_strokes in side_by_side(jobs):
        sounds.append(its_sounds)
        found += its_strokes
    return np.concatenate(sounds), tuple(stroke for stroke in found if stroke.time < recording.duration - COLUMN)


def take_out_percussion(sifted: Sifted) -> None:
    """Take the percussion out of the samples that the stems are made from."""
    music = sifted.music
    step = round(BLOCK * COLUMN * music.rate)
    for first in range(0, music.length, step):
        music.take_out(first, sifted.percussion(first, min(first + step, music.length)))


def left_of(whole: Recording, blocks: Iterator[Floats], folder: Path, settings: Settings) -> Recording:
    """Store in `folder` what is left of a recording once something has been taken out."""
    folder.mkdir(exist_ok=True)
    left = prepare(Stream("music", whole.rate, whole.channels, blocks), folder, Settings(tuning=settings.tuning))
    return replace(left, level=max(left.level, LEAST_LEVEL * whole.level))


def sift(whole: Recording, settings: Settings, *, percussion_named: bool) -> Sifted:
    """Find the sound that is no notes, and take it out. Named percussion goes even if unheard, or if sifting is off."""
    if not settings.uses("sifting") and not percussion_named:
        return Sifted(whole, whole)
    recording = whole
    if settings.uses("sifting") and (beeps := metronome.beeps_in(whole)):
        recording = left_of(whole, metronome.blocks_without(whole, beeps), whole.folder / "without_beeps", settings)
    sounds, found = survey(recording)
    kit = strokes.kit_is_heard(sounds[:, SOUNDS.index("kit")], found)
    stretches = talk.stretches_in(sounds, recording.duration)
    if not (kit or percussion_named):
        found = ()
    if not (found or stretches):
        return Sifted(whole, recording)

    folder = whole.folder / "music"
    remover = Remover(recording, bool(found), *talk.talk_gains(sounds, stretches))
    sifted = Sifted(whole, left_of(recording, remover.music_blocks(folder), folder, settings), kit, found, stretches)
    if recording is not whole:
        shutil.rmtree(recording.folder, ignore_errors=True)
    if found:
        take_out_percussion(sifted)
    return sifted


def with_sifted(
    blocks: Generator[list[Floats], None, None], sifted: Sifted, *, as_stem: bool
) -> Generator[list[Floats], None, None]:
    """Give back to the music's stems what was taken out: to the residual, unless the percussion goes `as_stem`."""
    first = 0
    with contextlib.closing(blocks):
        for *stems, residual in blocks:
            stop = first + len(residual)
            if sifted.music.folder != sifted.whole.folder:
                residual += sifted.whole.samples(first, stop) - sifted.music.samples(first, stop)
            if as_stem:
                stems.append(sifted.percussion(first, stop))
                residual -= stems[-1]
            yield [*stems, residual]
            first = stop
