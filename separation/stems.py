"""Make the stems: each part's own waves, and a soft mask's share of what is left. The residual makes the sum exact.

The work is done on a short-time spectrum at the input's own rate. Every column belongs to one span, and
spans overlap-add, so their edges leave no trace.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import fft

from hearout.basics.settings import Settings
from hearout.basics.units import RATE, Floats
from hearout.frontend.recording import SILENCE, Recording, channel_weights
from hearout.frontend.spectra import hann
from hearout.separation import space
from hearout.separation.in_channel import SHARED, separate_in_channel
from hearout.separation.masks import paint, unexplained
from hearout.separation.partial_fit import LEAD, RINGING, TAIL, Layout, Tones, fit_amplitudes, lay_out
from hearout.separation.refinement import Contribution, by_rule, features_of, refined

WINDOW = 0.093  # seconds; short, since the smoothers do the resolving of close partials
CONTEXT = 20  # columns on each side of a span
_BATCH = 32  # columns that are transformed at a time, to stay in the cache
_SPATIAL = 5500  # Hz under which the channels' difference is used


def window_size(rate: int) -> int:
    return 4 * int(fft.next_fast_len(round(WINDOW * rate / 4) - 1, real=True))


def analysed(samples: Floats, size: int) -> Floats:
    """Return (channels, columns, bins) from (samples, channels); column 0 is centred on sample size / 2."""
    frames = np.lib.stride_tricks.sliding_window_view(np.ascontiguousarray(samples.T), size, axis=1)[:, :: size // 4]
    out, window = np.empty((*frames.shape[:2], size // 2 + 1), np.complex64), hann(size) * np.float32(4 / size)
    for first in range(0, frames.shape[1], _BATCH):
        out[:, first : first + _BATCH] = fft.rfft(frames[:, first : first + _BATCH] * window, overwrite_x=True)
    return out


def synthesised(spectra: Floats, size: int) -> Floats:
    """Undo `analysed`, but for the first and last three hops, which need the neighbouring columns added."""
    out, window = (
        np.zeros((len(spectra), spectra.shape[1] + 3, size // 4), np.float32),
        hann(size) * np.float32(size / 6),
    )
    for first in range(0, spectra.shape[1], _BATCH):
        quarters = (fft.irfft(spectra[:, first : first + _BATCH], size) * window).reshape(len(out), -1, 4, size // 4)
        for i in range(4):
            out[:, first + i : first + i + quarters.shape[1]] += quarters[:, :, i]
    return out.reshape(len(spectra), -1)


def sounding(tones: Tones, start: float, end: float) -> Tones:
    """Return the tones that reach into a stretch of time, counted from its start."""
    near = tones[(tones.onset - LEAD < end) & (tones.offset + np.where(tones.decays, RINGING, TAIL) > start)]
    return near.but(onset=near.onset - start, offset=near.offset - start)


def contributions(mono: Floats, step: float, tones: Tones, settings: Settings) -> tuple[Layout, Contribution]:
    layout = lay_out(mono, step, tones)
    fitted, predicted = fit_amplitudes(layout, tones)
    estimates = separate_in_channel(layout, fitted)
    given = by_rule(layout, fitted, estimates)
    if settings.uses("refinement"):
        given = refined(given, features_of(np.abs(mono), layout, tones, fitted, predicted, estimates), estimates)
    if not settings.uses("in_channel"):
        given = Contribution(
            given.powers, 0 * given.waves if settings.uses("soft_masks") else layout.values[:, :SHARED]
        )
    return layout, given


def masks_and_waves(
    mono: Floats, step: float, tones: Tones, inner: slice, settings: Settings
) -> list[tuple[Floats, Floats]]:
    """Return each part's soft mask and its own waves, both (inner columns, bins)."""
    layout, given = contributions(mono, step, tones, settings)
    column, mono, painted = layout.rows.column - inner.start, mono[inner], []
    for shares in tones.shares[layout.rows.note].astype(np.float32).T:
        rows = (shares > 0) & (column >= 0) & (column < len(mono))
        own = Contribution(given.powers[rows], given.waves[rows])
        painted.append(paint(column[rows], layout.position[rows], own, shares[rows], mono.shape))
    scale = np.float32(settings.uses("soft_masks")) / (sum(power for power, _ in painted) + unexplained(np.abs(mono)))
    return [(np.multiply(power, scale, out=power), waves) for power, waves in painted]


def split(spectra: Floats, rate: int, tones: Tones, inner: slice, settings: Settings) -> Iterator[Floats]:
    """Yield each part's (channels, inner columns, bins) of `spectra` at level 1, in one buffer."""
    size = 2 * (spectra.shape[2] - 1)
    width = round(RATE / 2 * size / rate) + 1
    top = min(width, spectra.shape[2])
    low = min(top, round(_SPATIAL * size / rate))
    flat = spectra[:, ::8, :low].reshape(len(spectra), -1)
    mono = np.zeros((spectra.shape[1], width), np.complex64)
    for weight, spectrum in zip(channel_weights((flat @ flat.conj().T).real), spectra, strict=True):
        mono[:, :top] += spectrum[:, :top] * weight
    masks, waves = zip(*masks_and_waves(mono, size / 4 / rate, tones, inner, settings), strict=True)
    spectra, near = spectra[:, inner], [mask[:, :low] for mask in masks]
    lows, waves = spectra[:, :, :low], tuple(own[:, :low].copy() for own in waves)
    places, left_over = [space.steering(lows, mono[inner, :low], mask + 1e-3) for mask in near], lows.copy()
    for place, own in zip(places, waves, strict=True):
        left_over -= place * own
    wide = settings.uses("stereo") and space.is_wide(lows)
    shared = space.share_out(lows, left_over, near) if wide else (left_over * mask for mask in near)
    part = np.empty_like(spectra)
    for mask, place, own, share in zip(masks, places, waves, shared, strict=True):
        np.add(place * own, share, out=part[:, :, :low])
        np.multiply(spectra[:, :, low:top], mask[:, low:top], out=part[:, :, low:top])
        np.multiply(spectra[:, :, top:], mask[:, 3 * top // 4 : top].mean(axis=1, keepdims=True), out=part[:, :, top:])
        yield part


def span_of(recording: Recording, tones: Tones, first: int, stop: int, settings: Settings) -> Floats:
    """Return (parts, channels, samples) made of columns `first` to `stop`; column c starts three hops before hop c."""
    size = window_size(recording.rate)
    hop = size // 4
    start = (first - CONTEXT - 3) * hop
    near = sounding(tones, (start + size / 2) / recording.rate, (stop + CONTEXT - 2) * hop / recording.rate)
    out = np.zeros((tones.shares.shape[1], recording.channels, (stop - first + 3) * hop), np.float32)
    if len(near) and recording.level > SILENCE:
        spectra = analysed(recording.samples(start, (stop + CONTEXT) * hop) / np.float32(recording.level), size)
        for i, part in enumerate(
            split(spectra, recording.rate, near, slice(CONTEXT, CONTEXT + stop - first), settings)
        ):
            np.multiply(synthesised(part, size), np.float32(recording.level), out=out[i])
    return out


def side_by_side(jobs: Iterable[Callable[[], Floats]]) -> Iterator[Floats]:
    """Yield the jobs' results in order, working on two at a time."""
    with ThreadPoolExecutor(2) as pool:
        running: deque[Future[Floats]] = deque()
        for job in jobs:
            running.append(pool.submit(job))
            if len(running) == 2:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def stem_blocks(
    recording: Recording, tones: Tones, settings: Settings, spans: int
) -> Generator[list[Floats], None, None]:
    """Yield `spans` blocks that follow each other: (samples, channels) for each part, and last for the residual."""
    hop = window_size(recording.rate) // 4
    edges = np.linspace(0, -(-recording.length // hop) + 3, spans + 1).astype(int).tolist()
    jobs = (partial(span_of, recording, tones, *span, settings) for span in pairwise(edges))
    carried: Floats | float = 0.0
    for first, block in zip(edges, side_by_side(jobs), strict=False):
        block[:, :, : 3 * hop] += carried
        carried, start = block[:, :, -3 * hop :].copy(), (first - 3) * hop
        stems = block[:, :, max(0, -start) : min(-3 * hop + block.shape[2], recording.length - start)]
        whole = recording.samples(max(0, start), max(0, start) + stems.shape[2])
        yield [*stems.transpose(0, 2, 1), whole - stems.sum(axis=0).T]
