"""Unoki's selective segregation: pick one instrument's notes out of a mixture by its template, and separate them.

Narrow-band analysis, candidate notes, event detection by correlation with the instrument's amplitude template;
then `stems` separates inside shared channels and resynthesises. Nothing here is trained.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage, special

from hearout.agents.bank import KNOTS, Bank
from hearout.agents.builtin import BUILT_IN
from hearout.basics.settings import Settings
from hearout.basics.units import LOWEST_PITCH, PITCHES, RATE, Floats, hertz
from hearout.frontend import partials
from hearout.frontend.note_finding import Found
from hearout.frontend.spectra import stft
from hearout.separation.partial_fit import NUMBERS, Tones, piano_stretch
from hearout.separation.stems import analysed, split, synthesised, window_size

SIZE, HOP = 4096, 1024  # channels 5.4 Hz apart and about 10 Hz wide
STEP = HOP / RATE
SIMULTANEOUS = 5  # candidates of one column
COMPARED = 12  # partials
SHARPNESS = 40.0  # nats for a correlation of 1
SALIENCE = 2.0  # how far the strength of a candidate counts beside its correlation


def narrow_bands(sound: Floats) -> Floats:
    """Return the instantaneous amplitude of every channel, (columns, channels)."""
    return np.abs(stft(sound, SIZE, HOP))


def candidate_notes(bands: Floats, tuning: float = 440.0) -> Found:
    """Find fundamentals as peaks in the autocorrelation along frequency, removing each found;
    lasting ones are notes.
    """
    floor = ndimage.uniform_filter1d(ndimage.minimum_filter1d(ndimage.uniform_filter1d(bands, 5), 15), 41)
    left = np.sqrt(np.maximum(bands[:, : SIZE // 4] - 4 * floor[:, : SIZE // 4] - 0.002, 0))
    pitches = np.arange(LOWEST_PITCH + 7, LOWEST_PITCH + PITCHES - 8)
    lags = (hertz(np.add.outer(pitches, np.linspace(-0.2, 0.2, 5)), tuning) * SIZE / RATE).ravel()
    numbers, columns, channel = np.arange(1, 13), np.arange(len(bands)), np.arange(left.shape[1])
    salience = np.zeros((len(bands), len(pitches)))
    for _ in range(SIMULTANEOUS):
        correlation = fft.irfft(np.abs(fft.rfft(left, 2 * left.shape[1])) ** 2)[:, np.round(lags).astype(int)]
        at = np.minimum(np.round(np.outer(lags, numbers)).astype(int), left.shape[1] - 1)
        sieve = (
            left[:, at] @ (1 / (numbers + 1.5)) * (lags / (lags + 6))
        )  # the autocorrelation alone is blind to a shift
        score = sieve * (1 + np.maximum(correlation, 0) / (np.square(left).sum(axis=1, keepdims=True) + 1e-9))
        best = score.argmax(axis=1)
        salience[columns, best // 5] = np.maximum(salience[columns, best // 5], score[columns, best])
        ratio = channel / lags[best, None]
        places = np.minimum(np.round(lags[best, None] * np.arange(1, 43)).astype(int), left.shape[1] - 1)
        levels = np.take_along_axis(ndimage.maximum_filter1d(left, 3), places, axis=1) + 1e-6
        smooth = np.c_[levels[:, 0], np.maximum(levels[:, :-2], levels[:, 2:])]  # what stands out may be another note's
        kept = np.clip(1 - smooth / levels[:, :-1], 0, 1) ** 0.5 * 0.85 + 0.15
        on_it = (np.abs(ratio - np.round(ratio)) * lags[best, None] < 2 + 0.006 * channel) & (ratio > 0.5)
        left = left * np.where(
            on_it, np.take_along_axis(kept, np.clip(np.round(ratio), 1, 41).astype(int) - 1, axis=1), 1
        )
    lasting = ndimage.uniform_filter1d((salience > 0.06 * salience.max(initial=0)).astype(float), 5, axis=0) > 0.5
    rows = []
    for span, row in ndimage.find_objects(ndimage.label(lasting, np.array([[0, 1, 0]] * 3))[0]):
        if span.stop - span.start > 2:
            rows.append(
                ((span.start - 0.5) * STEP, (span.stop - 0.5) * STEP, pitches[row.start], salience[span, row].mean())
            )
    rows.sort()
    onset, offset, pitch, strength = np.array(rows).reshape(-1, 4).T
    return Found(
        np.maximum(onset, 0), offset, pitch.astype(int), np.sqrt(strength / strength.max(initial=1e-9)), 0 * strength
    )


@lru_cache(maxsize=1024)
def _mean_template(bank: Bank, pitch: int) -> Floats:
    near = np.argsort(np.abs(bank.pitches - pitch), kind="stable")[:6]
    return np.asarray(np.mean([np.sqrt(np.abs(bank.templates[i].partials[:, :COMPARED])) for i in near], axis=0) ** 2)


def amplitude_template(bank: Bank, pitch: int, ages: Floats) -> Floats:
    """Return (ages, COMPARED): the mean instantaneous amplitudes of the bank's notes near a pitch."""
    mean = _mean_template(bank, pitch)
    return np.asarray(mean[np.searchsorted(KNOTS, np.clip(ages, 0, KNOTS[-1] if bank.decays else 0.6))])


def cosine(x: Floats, templates: Floats, weight: Floats | float) -> Floats:
    products = (weight * templates * x).sum(axis=(1, 2))
    return np.asarray(products / np.sqrt((weight * x * x).sum() * (weight * templates**2).sum(axis=(1, 2)) + 1e-20))


def correlations(bands: Floats, notes: Found, banks: Sequence[Bank], tuning: float = 440.0) -> Floats:
    """Event detection: (notes, banks), how well each note's harmonic amplitudes correlate with each template."""
    rows = partials.rows_of(notes.onset, notes.offset, len(bands), before=-STEP, after=-STEP, step=STEP)
    contour = partials.contour(bands, rows, hertz(notes.pitch, tuning))
    numbers = np.arange(1, COMPARED + 1, dtype=np.float32)
    heard = partials.peaks_near(bands, rows.column, contour[:, None] * numbers)[0]
    clear = 1 / (1 + 10 * partials.crowding(bands.shape, rows.column, contour, notes.presence[rows.note], numbers))
    out = np.zeros((len(notes), len(banks)))
    for note in np.unique(rows.note):
        own, x = rows.note == note, np.sqrt(heard[rows.note == note])
        y = np.sqrt([amplitude_template(bank, int(notes.pitch[note]), rows.age[own]) for bank in banks])
        envelopes = [np.sum(clear[own] * z**4, axis=-1, keepdims=True) ** 0.75 for z in (x, y)]
        out[note] = 0.6 * cosine(x, y, clear[own]) + 0.4 * cosine(envelopes[0], envelopes[1], 1)
    return out


def energies(bands: Floats, notes: Found) -> Floats:
    """Return each note's energy, a shared partial's being divided."""
    rows = partials.rows_of(notes.onset, notes.offset, len(bands), before=0, after=0, step=STEP)
    fundamental = partials.contour(bands, rows, hertz(notes.pitch))
    levels = partials.peaks_near(bands, rows.column, fundamental[:, None] * NUMBERS)[0]
    rivals = partials.crowding(bands.shape, rows.column, fundamental, notes.presence[rows.note], NUMBERS)
    return np.bincount(rows.note, (levels**2 / (1 + rivals**2 * NUMBERS)).sum(axis=1), len(notes))


def holds_up(bands: Floats, notes: Found) -> Floats:
    """Say of each note whether its fundamental is still nearly as strong in its second half."""
    channels = np.round(hertz(notes.pitch) * SIZE / RATE).astype(int)
    spans = np.c_[notes.onset / STEP, notes.offset / STEP + 1].astype(int)
    levels = (bands[first:stop, at - 2 : at + 3].max(axis=1) for (first, stop), at in zip(spans, channels, strict=True))
    return np.array([x[len(x) // 2 :].mean() > 0.7 * x[: len(x) // 2].mean() for x in levels])


def mere_partials(bands: Floats, notes: Found, target: Floats, *, decays: bool) -> Floats:
    """Mark the candidates that lie on a target's partial, within its time, unless they enter late
    and hold up as it decays.
    """
    onset, offset, presence = notes.onset[:, None], notes.offset[:, None], notes.presence[:, None]
    within = (onset > notes.onset - 0.07) & (offset < notes.offset + 0.07)
    within &= np.isin(notes.pitch[:, None] - notes.pitch, (12, 19, 24, 28, 31, 34, 36))
    tied = (offset > notes.offset - 0.15) | (presence < 0.6 * notes.presence)
    on_its_own = (holds_up(bands, notes) & decays)[:, None] & (onset > notes.onset + STEP / 2)
    return np.asarray((within & tied & ~on_its_own)[:, target].any(axis=1))


def distinctness(bands: Floats, notes: Found, bank: Bank, tuning: float = 440.0) -> Floats:
    """Return the log odds that each note is the instrument's and no other's: a plain tone
    correlates with any template.
    """
    agents = [kind() for kind in BUILT_IN.values()]
    fits = SHARPNESS * correlations(bands, notes, [bank, *(agent.bank for agent in agents)], tuning)
    playable = np.array(
        [[True, *(agent.plausibility(pitch) > 0 for agent in agents)] for pitch in notes.pitch.tolist()]
    )
    beyond = np.maximum(np.maximum(bank.pitches.min() - notes.pitch, notes.pitch - bank.pitches.max()) - 2, 0)
    return np.asarray(fits[:, 0] - special.logsumexp(fits, axis=1, b=playable.reshape(fits.shape)) - 0.5 * beyond)


def follow_melody(notes: Found, merit: Floats, melody: Sequence[int], missing: float = 6.0) -> list[int]:
    """Return the notes, one after another, that spell `melody` with the most merit. A pitch may be missed at a cost."""
    paths: list[tuple[float, list[int]]] = [(0.0, [])]  # the best that ends in each note
    for pitch in melody:
        scores = np.array([score for score, _ in paths])
        onset, offset = np.array([(notes.onset[p[-1]], notes.offset[p[-1]]) if p else (-1, np.nan) for _, p in paths]).T
        longer = {path[-1] if path else -1: (score - missing, path) for score, path in paths}
        for i in np.flatnonzero(notes.pitch == pitch).tolist():
            gap = np.nan_to_num(notes.onset[i] - offset)
            options = np.where(
                notes.onset[i] > onset + 0.04, scores - np.log1p(np.abs(gap) * np.where(gap < 0, 6, 2)), -np.inf
            )
            if options.max() + merit[i] > longer.get(i, (-np.inf,))[0]:
                longer[i] = float(options.max() + merit[i]), [*paths[options.argmax()][1], i]
        paths = sorted(longer.values(), key=lambda path: -path[0])[:300]
    return paths[0][1]


def segregate(
    sound: Floats, bank: Bank | None, melody: Sequence[int] | None = None, *, in_channel: bool = True
) -> Floats:
    """Return the target's sound from a mixture at level 1: its one note, or its `melody`.

    With no bank, the salient notes.
    """
    bands = narrow_bands(sound)
    notes = candidate_notes(bands)
    if not len(notes):
        return 0 * sound
    energy = energies(bands, notes)
    merit = SALIENCE * np.log(energy / energy.max() + 1e-3)
    merit += np.logaddexp(distinctness(bands, notes, bank), -4.5) + 8 if bank else 0
    target = np.isin(np.arange(len(notes)), follow_melody(notes, merit, melody) if melody else merit.argmax())
    real = target | ~mere_partials(bands, notes, target, decays=bool(bank and bank.decays))
    notes, target = notes[real], target[real]
    template = np.tile(1 / NUMBERS, (len(notes), 1))
    if bank:
        template[target] = bank.memory[notes.pitch[target], : len(NUMBERS)]
    decays = target & bool(bank and bank.decays)
    stretch = piano_stretch(notes.pitch)
    tones = Tones(
        notes.onset, notes.offset, hertz(notes.pitch), stretch, template, decays, np.c_[target, ~target].astype(float)
    )
    size = window_size(RATE)
    spectra = analysed(np.pad(sound, size)[:, None], size)
    tones = tones.but(onset=tones.onset + size / 2 / RATE, offset=tones.offset + size / 2 / RATE)
    settings = Settings(without=("refinement",) if in_channel else ("refinement", "in_channel", "soft_masks"))
    part = next(split(spectra, RATE, tones if in_channel else tones[target], slice(0, None), settings))
    return synthesised(part, size)[0, size : size + len(sound)]
