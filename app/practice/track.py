"""Make a practice track, a block at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from hearout.audio.stream import HOUR, LONGEST, Shape
from hearout.audio.stretching import stretched
from hearout.basics.errors import InputError
from hearout.basics.meter import Meter
from hearout.basics.units import Floats
from hearout.practice import clicks
from hearout.practice.choices import Practice, bars_chosen
from hearout.practice.clicks import Click
from hearout.results import files
from hearout.results.bars import played_bars
from hearout.results.scene import Scene
from hearout.results.summary import start_of

_BLOCK = 1 << 18  # samples
_LEAD = 0.05  # seconds before its line at which a bar is cut, so that it holds all of its first chord
_FADE = 0.01  # seconds at a cut
_STRETCH_PEAK = 1.4  # stretching moves the partials' phases, so that peaks may rise by about this much
_SOFTEST_CLICK = 0.3  # the peak that the click goes by if the recording's is lower
_FEWEST_BEATS = 2


@dataclass(frozen=True)
class Passage:
    """A stretch of some stems' weighted sum."""

    stems: Sequence[tuple[Path, float]]  # each with its factor
    shape: Shape
    first: int  # its first sample in the stems
    fades: tuple[bool, bool]  # at its start, and at its end

    def read(self, first: int, stop: int) -> Floats:
        """Return (samples, channels), with zeros outside it."""
        total = np.zeros((stop - first, self.shape.channels), np.float32)
        inside = np.arange(max(first, 0), min(stop, self.shape.length))
        if not len(inside):
            return total
        sound = total[inside[0] - first :][: len(inside)]
        for path, factor in self.stems:
            with path.open("rb") as file:
                sound += (
                    factor
                    * soundfile.read(
                        file.fileno(), len(inside), self.first + inside[0], None, "float32", True, closefd=False
                    )[0]
                )
        for fades, distance in zip(self.fades, (inside, self.shape.length - inside), strict=True):
            if fades:
                sound *= np.minimum(distance / (_FADE * self.shape.rate), 1)[:, None]
        return total

    def peak(self) -> float:
        """Return its largest sample."""
        blocks = (self.read(first, first + _BLOCK) for first in range(0, self.shape.length, _BLOCK))
        return max(float(np.abs(block).max()) for block in blocks)


def _stems_of(scene: Scene) -> tuple[list[Path], Shape]:
    if not scene.summary["settings"]["stems"]:
        raise InputError("this result was made without stems; run it again with --overwrite, and without --no-stems")
    paths = [scene.folder / name for name in files.stem_files(scene.parts)]
    shapes = []
    for path in paths:
        try:
            with path.open("rb") as file:
                info = soundfile.info(file)
        except (OSError, soundfile.LibsndfileError) as error:
            raise InputError(f"{path}: the stem is missing or damaged") from error
        shapes.append(Shape(info.samplerate, info.channels, info.frames))
        if shapes[-1] != shapes[0]:
            raise InputError(f"{path}: its length, rate or channels are not those of {paths[0].name}")
    return paths, shapes[0]


def _span(scene: Scene, practice: Practice) -> tuple[float, float]:
    """Return the seconds of the recording that are played. A count-in leads straight to the first note's beat."""
    start = start_of(scene.summary)
    end = start + scene.summary["duration"]
    first, last = practice.seconds or (start, end)
    if practice.bars is not None:
        bars = bars_chosen(practice.bars, played_bars(scene))
        goes_on = any(note.onset >= bars[-1].end - _LEAD for note in scene.notes)
        first, last = bars[0].time - _LEAD, bars[-1].end - _LEAD if goes_on else end
    elif practice.count_in and scene.notes and not practice.seconds:
        entry = scene.notes[0].onset
        first = min(entry, max((beat.time for beat in scene.beats if beat.time < entry + _LEAD), default=entry)) - _LEAD
    if not max(first, start) + 2 * _FADE < min(last, end):
        raise InputError(f"nothing of the recording lies from {first:g} to {last:g} s")
    return max(first, start), min(last, end)


class Track:
    """A practice track that has been planned. `shape` is known before any of its `blocks` is made."""

    def __init__(self, scene: Scene, practice: Practice) -> None:
        self.practice = practice
        self.pitch = 2 ** (practice.transpose / 12) * (practice.tuning or scene.tuning) / scene.tuning
        paths, whole = _stems_of(scene)
        stems = [(path, factor) for path, factor in zip(paths, practice.factors(scene.parts), strict=True) if factor]
        if not stems and not practice.click:
            raise InputError("every part is muted, so there would be nothing to hear")
        start, end = _span(scene, practice)
        first, stop = (min(round((time - start_of(scene.summary)) * whole.rate), whole.length) for time in (start, end))
        stop = whole.length if whole.length - stop < _FADE * whole.rate else stop  # the summary's duration is rounded
        self.passage = Passage(stems, whole._replace(length=stop - first), first, (first > 0, stop < whole.length))
        self.silence, self.clicks = self._clicks(scene, start, end)
        self.shape = whole._replace(length=self.silence + practice.repeat * self._once)
        if self.shape.length > LONGEST * whole.rate:
            raise InputError(f"the track would last more than {LONGEST // HOUR} hours")

    @property
    def _once(self) -> int:
        """The samples of one time through."""
        return round(self.passage.shape.length / self.practice.speed)

    def _clicks(self, scene: Scene, start: float, end: float) -> tuple[int, list[Click]]:
        """Return the samples that the count-in adds at the start, and all the clicks in the track's time."""
        practice, rate = self.practice, self.passage.shape.rate
        onwards = [beat for beat in scene.beats if beat.time >= start]
        if (practice.count_in or practice.click) and len(onwards) < _FEWEST_BEATS:
            raise InputError("there are too few beats there for a click or a count-in")
        count = []
        if practice.count_in:
            meters = [bar.meter for bar in played_bars(scene) if bar.end > onwards[0].time + _LEAD]
            count = clicks.count_in(onwards, Meter(meters[0] if meters else scene.meter).beats)
        origin = min(start, count[0].time - _LEAD) if count else start
        silence = round((start - origin) / practice.speed * rate)
        beats = [Click(beat.time, beat.beat == 1) for beat in onwards if beat.time < end and practice.click]
        return silence, [
            click._replace(time=(click.time - origin) / practice.speed + turn * self._once / rate)
            for turn in range(practice.repeat)
            for click in (beats if turn else count + beats)
        ]

    def _music(self, factor: float) -> Iterator[Floats]:
        yield np.zeros((self.silence, self.shape.channels), np.float32)
        for _ in range(self.practice.repeat):
            for block in stretched(self.passage.read, self.passage.shape, self.practice.speed, self.pitch):
                yield block * np.float32(factor)

    def blocks(self) -> Iterator[Floats]:
        """Yield (samples, channels). The whole is turned down if it might clip."""
        peak = self.passage.peak()
        click = clicks.LEVEL * max(peak, _SOFTEST_CLICK) if self.clicks else 0.0
        is_stretched = self.practice.speed != 1 or self.pitch != 1
        factor = 1 / max(peak * (_STRETCH_PEAK if is_stretched else 1) + click, 1)
        return clicks.with_clicks(self._music(factor), self.clicks, self.shape.rate, factor * click)
