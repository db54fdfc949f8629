"""Template banks: an instrument's notes, kept as measurements from which their waveforms are rebuilt.

A bank is one .npz file. docs/formats.md lists its arrays.
"""

import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hearout.basics.errors import InputError
from hearout.basics.units import RATE, Floats, hertz

FORMAT = 1
PARTIALS = 40
KNOTS = 0.006 * np.arange(48) + 0.00055 * np.arange(48) ** 2  # seconds; close together in the attack, 1.5 s in all
_STEADY = slice(9, 22)  # the knots from 0.1 to 0.4 s
_STEPS_PER_DECIBEL = 2.5
_RANGE = 200  # steps; a partial 80 dB down is stored as silent


@dataclass(frozen=True, eq=False)
class Template:
    """One note. Partial n is Re(partials[:, n] * exp(j * ratios[n] * phase)), the phase being that of `frequency`."""

    pitch: int
    expression: float  # 0 is pianissimo, 1 fortissimo
    frequency: Floats  # (knots,) Hz of the fundamental
    ratios: Floats  # (PARTIALS,) each partial's frequency over the fundamental's
    partials: Floats  # (knots, PARTIALS) complex amplitudes, the largest being 1

    @cached_property
    def spectrum(self) -> Floats:
        """Return the partials' amplitudes in the steady part, with norm 1."""
        amplitudes = np.sqrt(np.mean(np.abs(self.partials[_STEADY]) ** 2, axis=0))
        return amplitudes / (np.linalg.norm(amplitudes) + 1e-9)

    @cached_property
    def period(self) -> Floats:
        """Return one typical period, as complex amplitudes."""
        return self.spectrum * np.exp(1j * np.angle(self.partials[_STEADY][4:8].sum(axis=0)))

    @cached_property
    def decays(self) -> bool:
        power = (np.abs(self.partials) ** 2).sum(axis=1)
        return bool(KNOTS[power.argmax()] < 0.15 and power[28:34].mean() < 0.45 * power.max())

    def waveform(self, seconds: float, pitch: float | None = None) -> Floats:
        """Rebuild the note at 22,050 Hz, at any length and pitch, with a short release."""
        times = np.arange(int((seconds + 0.06) * RATE)) / RATE
        power = (np.abs(self.partials) ** 2).sum(axis=1)
        turning = KNOTS[max(np.flatnonzero(power >= 0.2 * power.max())[-1], 20)]
        loop = 0.6 * turning  # a held note swings back and forth through the end of its measurements
        age = np.where(times < turning, times, turning - loop + np.abs((times - turning) % (2 * loop) - loop))
        age = times if self.decays else age
        ratio = 2 ** (((self.pitch if pitch is None else pitch) - self.pitch) / 12)
        frequency = (
            np.interp(age, KNOTS, self.frequency) * ratio * hertz(self.pitch) / np.median(self.frequency[_STEADY])
        )
        phase, out = 2 * np.pi * np.cumsum(frequency) / RATE, np.zeros(len(times))
        heard = (self.ratios * frequency.max(initial=0) < RATE / 2) & (np.abs(self.partials).max(axis=0) > 1e-3)
        for n in np.flatnonzero(heard):
            offset = np.interp(age, KNOTS, np.unwrap(np.angle(self.partials[:, n])))
            out += np.interp(age, KNOTS, np.abs(self.partials[:, n])) * np.cos(self.ratios[n] * phase + offset)
        out *= np.exp(-1.5 * np.maximum(age - KNOTS[-1], 0)) * np.clip(
            np.minimum(times / 0.004, (times[-1] - times) / 0.08), 0, 1
        )
        return (0.1 * out / (np.sqrt(np.mean(out[: RATE // 3] ** 2)) + 1e-9)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Bank:
    templates: tuple[Template, ...]
    timbre: Floats  # the instrument's centre in the timbre space
    network: str  # the fingerprint of the network whose space that is
    credit: str = ""

    @cached_property
    def pitches(self) -> Floats:
        return np.array([template.pitch for template in self.templates])

    @cached_property
    def decays(self) -> bool:
        return bool(np.mean([template.decays for template in self.templates]) > 0.5)

    @cached_property
    def memory(self) -> Floats:
        """Return (128, PARTIALS): the amplitudes to expect at each pitch, from the templates near it."""
        distance = np.abs(np.arange(128)[:, None] - self.pitches)
        weights = np.exp(-(distance - distance.min(axis=1, keepdims=True)) / 2)
        mean = (weights @ np.sqrt([template.spectrum for template in self.templates])) ** 2
        return (mean / (np.linalg.norm(mean, axis=1, keepdims=True) + 1e-9)).astype(np.float32)

    def nearest(self, pitch: int, expression: float = 0.6) -> Template:
        return min(self.templates, key=lambda t: abs(t.pitch - pitch) + 2 * abs(t.expression - expression))


def save_bank(bank: Bank, path: Path) -> None:
    partials = np.array([template.partials for template in bank.templates])
    levels = np.clip(np.round(20 * np.log10(np.abs(partials) + 1e-9) * _STEPS_PER_DECIBEL) + _RANGE, 0, 255)
    partial = path.with_name(f".{path.name}.part")
    with partial.open("wb") as file:
        np.savez_compressed(
            file,
            format=FORMAT,
            pitch=bank.pitches,
            expression=[template.expression for template in bank.templates],
            frequency=np.array([template.frequency for template in bank.templates], np.float32),
            ratios=np.array([template.ratios for template in bank.templates], np.float32),
            level=levels.astype(np.uint8),
            phase=(np.round(np.angle(partials) * 32 / np.pi) % 64 * (levels > 0)).astype(np.uint8),
            timbre=bank.timbre,
            network=bank.network,
            credit=bank.credit,
        )
    partial.replace(path)


def load_bank(path: Path) -> Bank:
    try:
        with np.load(path) as data:
            if (version := int(data["format"])) > FORMAT:
                raise InputError(
                    f"{path}: the bank has format {version}, and this hearout reads up to {FORMAT}; upgrade it"
                )
            steps = np.arange(256)
            amplitude = (10 ** ((steps - _RANGE) / _STEPS_PER_DECIBEL / 20) * (steps > 0)).astype(np.float32)
            partials = amplitude[data["level"]] * np.exp(1j * steps * np.pi / 32).astype(np.complex64)[data["phase"]]
            columns = data["pitch"].tolist(), data["expression"].tolist(), data["frequency"], data["ratios"], partials
            templates = tuple(Template(*row) for row in zip(*columns, strict=True))
            return Bank(templates, data["timbre"], str(data["network"]), str(data["credit"]))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not a template bank ({error})") from error
