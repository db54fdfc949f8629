"""Template banks: an instrument's notes, kept as measurements from which their waveforms are rebuilt.

A bank is one .npz file. docs/formats.md lists its arrays.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hearout.agents.bank_arrays import read_arrays
from hearout.basics.units import MIDI_PITCHES, RATE, Complexes, Floats, Indices, hertz

# The file format.
FORMAT = 1
BANK_PARTIALS = 40
KNOTS = 0.006 * np.arange(48) + 0.00055 * np.arange(48) ** 2  # seconds; close together in the attack, 1.5 s in all
_STEPS_PER_DECIBEL = 2.5
_FULL_LEVEL = 200  # the step of amplitude 1; at step 0, 80 dB down, a partial is stored as silent
_BYTE_VALUES = 256
_PHASE_STEPS = 64  # in a turn

MEZZO_FORTE = 0.6  # as an expression

# What a template's measurements say. These and the rest were tuned by hand.
STEADY = slice(9, 22)  # the knots from 0.1 to 0.4 s
_MID_STEADY = slice(13, 17)  # those round 0.2 s, whose phases stand for the note's
_LATE = slice(28, 34)  # those from 0.6 to 0.8 s
LATEST_STRUCK_PEAK = 0.15  # seconds: a note that decays is loudest before this
DECAYED_POWER = 0.45  # and has less than this share of that power late on

MEMORY_REACH = 2  # semitones in which a template's weight in the tone memory falls by a factor of e
EXPRESSION_WEIGHT = 2  # semitones that the whole range of expression counts as, in choosing a template

# Rebuilding a note.
SUSTAINED_POWER = 0.2  # of its peak, down to which a held note's measurements are used
_EARLIEST_TURN = 20  # the knot (0.34 s) before which a held note never turns back
LOOPED_SHARE = 0.6  # of the measurements used, through which it swings
LATE_DECAY = 1.5  # factors of e in a second, past the last knot
ATTACK, RELEASE = 0.004, 0.08  # seconds of the fades
OUTLASTING = 0.06  # seconds of the release that come after the note's end
FAINTEST_PARTIAL = 1e-3
PLAYED_LEVEL = 0.1  # root mean square over the first third of a second


@dataclass(frozen=True, eq=False)
class Template:
    """One note. Partial n is Re(partials[:, n] * exp(j * ratios[n] * phase)), the phase being that of `frequency`."""

    pitch: int
    expression: float  # 0 is pianissimo, 1 fortissimo
    frequency: Floats  # (knots,) Hz of the fundamental
    ratios: Floats  # (BANK_PARTIALS,) each partial's frequency over the fundamental's
    partials: Complexes  # (knots, BANK_PARTIALS) amplitudes, the largest being 1

    @cached_property
    def spectrum(self) -> Floats:
        """The partials' amplitudes in the steady part, with norm 1."""
        amplitudes = np.sqrt(np.mean(np.abs(self.partials[STEADY]) ** 2, axis=0))
        return amplitudes / (np.linalg.norm(amplitudes) + 1e-9)

    @cached_property
    def period(self) -> Complexes:
        """One typical period, as the partials' complex amplitudes."""
        phases = np.angle(self.partials[_MID_STEADY].sum(axis=0))
        return self.spectrum * np.exp(1j * phases)

    @cached_property
    def decays(self) -> bool:
        """Whether the note dies away, as a struck or plucked one does."""
        power = self._power()
        peaks_early = KNOTS[power.argmax()] < LATEST_STRUCK_PEAK
        return bool(peaks_early and power[_LATE].mean() < DECAYED_POWER * power.max())

    def _power(self) -> Floats:
        return (np.abs(self.partials) ** 2).sum(axis=1)

    def _ages(self, times: Floats) -> Floats:
        """Return where to read the measurements. A held note swings back and forth through their end."""
        if self.decays:
            return times
        power = self._power()
        last_sustained = np.flatnonzero(power >= SUSTAINED_POWER * power.max())[-1]
        turning = KNOTS[max(last_sustained, _EARLIEST_TURN)]
        loop = LOOPED_SHARE * turning
        swinging = turning - loop + np.abs((times - turning) % (2 * loop) - loop)
        return np.where(times < turning, times, swinging)

    def waveform(self, seconds: float, pitch: float | None = None) -> Floats:
        """Rebuild the note at 22,050 Hz, at any length and pitch, with a short release."""
        times = np.arange(int((seconds + OUTLASTING) * RATE)) / RATE
        ages = self._ages(times)
        retuning = hertz(self.pitch if pitch is None else pitch) / np.median(self.frequency[STEADY])
        frequency = np.interp(ages, KNOTS, self.frequency) * retuning
        phase = 2 * np.pi * np.cumsum(frequency) / RATE

        under_nyquist = self.ratios * frequency.max(initial=0) < RATE / 2
        audible = np.abs(self.partials).max(axis=0) > FAINTEST_PARTIAL
        sound = np.zeros(len(times))
        for n in np.flatnonzero(under_nyquist & audible):
            amplitude = np.interp(ages, KNOTS, np.abs(self.partials[:, n]))
            own_phase = np.interp(ages, KNOTS, np.unwrap(np.angle(self.partials[:, n])))
            sound += amplitude * np.cos(self.ratios[n] * phase + own_phase)

        dying = np.exp(-LATE_DECAY * np.maximum(ages - KNOTS[-1], 0))
        fades = np.clip(np.minimum(times / ATTACK, (times[-1] - times) / RELEASE), 0, 1)
        sound *= dying * fades
        level = np.sqrt(np.mean(sound[: RATE // 3] ** 2))
        return (PLAYED_LEVEL * sound / (level + 1e-9)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Bank:
    """All that an agent has learned of its instrument."""

    templates: tuple[Template, ...]
    timbre: Floats  # the instrument's centre in the timbre space
    network: str  # the fingerprint of the network whose space that is
    credit: str = ""

    @cached_property
    def pitches(self) -> Indices:
        """Each template's pitch."""
        return np.array([template.pitch for template in self.templates])

    @cached_property
    def decays(self) -> bool:
        """Whether most of its notes die away."""
        return sum(template.decays for template in self.templates) > len(self.templates) / 2

    @cached_property
    def memory(self) -> Floats:
        """(128, BANK_PARTIALS): the amplitudes to expect at each pitch, from the templates near it, with norm 1."""
        distance = np.abs(np.arange(MIDI_PITCHES)[:, None] - self.pitches)
        beyond_nearest = distance - distance.min(axis=1, keepdims=True)
        weights = np.exp(-beyond_nearest / MEMORY_REACH)
        roots = np.sqrt([template.spectrum for template in self.templates])  # so that weak partials have a say
        mean = (weights @ roots) ** 2
        return (mean / (np.linalg.norm(mean, axis=1, keepdims=True) + 1e-9)).astype(np.float32)

    def nearest(self, pitch: int, expression: float = MEZZO_FORTE) -> Template:
        """Return the template that is nearest in pitch and expression."""

        def distance(template: Template) -> float:
            return abs(template.pitch - pitch) + EXPRESSION_WEIGHT * abs(template.expression - expression)

        return min(self.templates, key=distance)


def _as_bytes(partials: Complexes) -> tuple[Indices, Indices]:
    """Return steps of level and of phase. A silent partial's phase is 0, which compresses well."""
    decibels = 20 * np.log10(np.abs(partials) + 1e-9)
    level = np.clip(np.round(decibels * _STEPS_PER_DECIBEL) + _FULL_LEVEL, 0, _BYTE_VALUES - 1)
    phase = np.round(np.angle(partials) * _PHASE_STEPS / (2 * np.pi)) % _PHASE_STEPS
    return level.astype(np.uint8), (phase * (level > 0)).astype(np.uint8)


def _from_bytes(level: Indices, phase: Indices) -> Complexes:
    steps = np.arange(_BYTE_VALUES)
    decibels = (steps - _FULL_LEVEL) / _STEPS_PER_DECIBEL
    amplitudes = np.where(steps > 0, 10 ** (decibels / 20), 0).astype(np.float32)
    turns = np.exp(2j * np.pi * steps / _PHASE_STEPS).astype(np.complex64)
    return amplitudes[level] * turns[phase]


def save_bank(bank: Bank, path: Path) -> None:
    """Write a bank, whole or not at all."""
    level, phase = _as_bytes(np.array([template.partials for template in bank.templates]))
    unfinished = path.with_name(f".{path.name}.part")
    with unfinished.open("wb") as file:
        np.savez_compressed(
            file,
            format=FORMAT,
            pitch=bank.pitches,
            expression=[template.expression for template in bank.templates],
            frequency=np.array([template.frequency for template in bank.templates], np.float32),
            ratios=np.array([template.ratios for template in bank.templates], np.float32),
            level=level,
            phase=phase,
            timbre=bank.timbre,
            network=bank.network,
            credit=bank.credit,
        )
    unfinished.replace(path)


def _bank_of(arrays: Mapping[str, Floats]) -> Bank:
    partials = _from_bytes(arrays["level"], arrays["phase"])
    columns = arrays["pitch"].tolist(), arrays["expression"].tolist(), arrays["frequency"], arrays["ratios"], partials
    templates = tuple(Template(*row) for row in zip(*columns, strict=True))
    return Bank(templates, arrays["timbre"], str(arrays["network"]), str(arrays["credit"]))


def load_bank(path: Path) -> Bank:
    """Read a bank. Raise InputError if the file is none, or is of a newer format."""
    return _bank_of(read_arrays(path, FORMAT, len(KNOTS), BANK_PARTIALS))
