"""Make the stems: each part's own waves, and a soft mask's share of what is left. The residual makes the sum exact.

The work is done on a short-time spectrum at the input's own rate. Every column belongs to one span, and
spans overlap-add, so their edges leave no trace.
"""

import math
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import pairwise

import numpy as np

from hearout.basics.parallel import side_by_side
from hearout.basics.settings import Settings
from hearout.basics.units import RATE, Complexes, Floats
from hearout.frontend.recording import SILENCE, Recording, channel_weights
from hearout.separation import resonances, space
from hearout.separation.breath import add_breath
from hearout.separation.in_channel import LOW_PARTIALS, separate_in_channel
from hearout.separation.layout import Layout, lay_out
from hearout.separation.masks import draw_part, unexplained
from hearout.separation.partial_fit import fit_amplitudes
from hearout.separation.refinement import Contribution, by_rule, features_of, refined
from hearout.separation.resonances import Relay, relays
from hearout.separation.tones import Tones, sounding
from hearout.separation.transform import Transform, transform_at

CONTEXT = 10  # columns on each side of a span, that are fitted with it
SPATIAL_TOP = 5500  # Hz under which waves and the channels' difference are used; above, masks alone
SEATING_SECONDS = 20  # for which the places of the fingerprints are taken to hold
LEAST_STEERING_MASK = 1e-3  # is added to a mask, so that a part that is silent in a span still has a place


def contributions(mono: Complexes, step: float, tones: Tones, settings: Settings) -> tuple[Layout, Contribution]:
    """Find the notes' partials in a spectrum (columns, bins), and what each gives to its stem."""
    layout = lay_out(mono, step, tones)
    fitted, predicted = fit_amplitudes(layout, tones)
    estimates = separate_in_channel(layout, fitted)
    given = by_rule(layout, fitted, estimates)
    if settings.uses("refinement"):
        features = features_of(np.abs(mono), layout, tones, fitted, predicted, estimates)
        given = refined(given, features, estimates)
    if settings.uses("in_channel"):
        return layout, given
    if settings.uses("soft_masks"):
        return layout, Contribution(given.powers, np.zeros_like(given.waves))
    return layout, Contribution(given.powers, layout.values[:, :LOW_PARTIALS])  # the partials' channels as they are


def masks_and_waves(
    mono: Complexes, step: float, tones: Tones, inner: slice, settings: Settings
) -> tuple[list[Floats], list[Complexes]]:
    """Return each part's soft mask and its own waves, all (inner columns, bins)."""
    layout, given = contributions(mono, step, tones, settings)
    mixture = mono[inner]
    column = layout.rows.column - inner.start
    is_inner = (column >= 0) & (column < len(mixture))
    powers = []
    waves = []
    for shares in tones.shares[layout.rows.note].astype(np.float32).T:
        rows = (shares > 0) & is_inner
        own = Contribution(given.powers[rows], given.waves[rows])
        power, own_waves = draw_part(column[rows], layout.position[rows], own, shares[rows], mixture.shape)
        powers.append(power)
        waves.append(own_waves)
    magnitude = np.abs(mixture)
    add_breath(powers, magnitude, (inner.start + np.arange(len(mixture))) * step, tones)
    all_power = sum(powers) + unexplained(magnitude)
    scale = np.float32(settings.uses("soft_masks")) / all_power
    return [np.multiply(power, scale, out=power) for power in powers], waves


def mixed_down(spectra: Complexes, width: int, spatial_bins: int) -> tuple[Complexes, Floats]:
    """Return one channel of (columns, `width`), and its weights, by which channels out of phase do not cancel."""
    sample = spectra[:, ::8, :spatial_bins].reshape(len(spectra), -1)  # every eighth column is plenty
    weights = channel_weights((sample @ sample.conj().T).real)
    bins = min(width, spectra.shape[2])
    mono = np.zeros((spectra.shape[1], width), np.complex64)
    for weight, channel in zip(weights, spectra, strict=True):
        mono[:, :bins] += channel[:, :bins] * weight
    return mono, weights


def split_plainly(
    spectra: Complexes, mono: Complexes, masks: list[Floats], waves: list[Complexes]
) -> Iterator[Complexes]:
    """Yield each part's spectra: its own waves at its place among the channels, and its share of what nobody owns."""
    gains = [space.steering(spectra, mono, mask + LEAST_STEERING_MASK) for mask in masks]
    left_over = spectra - sum(gain * own for gain, own in zip(gains, waves, strict=True))
    return (gain * own + left_over * mask for gain, own, mask in zip(gains, waves, masks, strict=True))


def split_in_stereo(
    spectra: Complexes, weights: Floats, masks: list[Floats], waves: list[Complexes], places: list[space.Covariance]
) -> list[Complexes]:
    """Do the same by the parts' `places`. The waves are those of the channels' mix with these `weights`."""
    stems = [place.steering(weights) * own for place, own in zip(places, waves, strict=True)]
    for stem, share in zip(stems, space.share_out(spectra - sum(stems), places, masks), strict=True):
        stem += share
    return stems


@dataclass(frozen=True)
class Separation:
    """What the stems are made from."""

    recording: Recording
    tones: Tones
    seating: space.Seating
    settings: Settings

    @cached_property
    def transform(self) -> Transform:
        """The short-time transform at the recording's rate."""
        return transform_at(self.recording.rate)

    @cached_property
    def places(self) -> Callable[[int, int], list[space.Covariance]]:
        """Return the parts' places in so many bins, about some multiple of SEATING_SECONDS. The latest are kept."""
        bin_hertz = self.recording.rate / self.transform.size
        return lru_cache(2)(lambda step, bins: self.seating.places(step * SEATING_SECONDS, bin_hertz * np.arange(bins)))

    def split(self, spectra: Complexes, tones: Tones, inner: slice, time: float, relay: Relay) -> Iterator[Complexes]:
        """Yield each part's (channels, inner columns, bins) of `spectra` at level 1. All share one buffer."""
        bin_hertz = self.recording.rate / self.transform.size
        analysis_width = round(RATE / 2 / bin_hertz) + 1  # the notes are modelled up to the analysis rate's Nyquist
        modelled = min(analysis_width, spectra.shape[2])
        low = min(modelled, round(SPATIAL_TOP / bin_hertz))
        mono, weights = mixed_down(spectra, analysis_width, low)
        masks, waves = masks_and_waves(mono, self.transform.hop / self.recording.rate, tones, inner, self.settings)

        spectra = spectra[:, inner]
        waves = [own[:, :low].copy() for own in waves]  # the copies let the rest be freed
        low_masks = [mask[:, :low] for mask in masks]
        lows: Iterable[Complexes]
        if self.settings.uses("stereo") and space.is_wide(spectra[:, :, :low]):
            places = self.places(round(time / SEATING_SECONDS), low)
            lows = split_in_stereo(spectra[:, :, :low], weights, low_masks, waves, places)
            if len(lows) > 1:
                resonances.shared_again(lows, places, min(low, round(resonances.HIGHEST / bin_hertz)), relay)
        else:
            lows = split_plainly(spectra[:, :, :low], mono[inner, :low], low_masks, waves)
        part = np.empty_like(spectra)
        for own, mask in zip(lows, masks, strict=True):
            part[:, :, :low] = own
            np.multiply(spectra[:, :, low:modelled], mask[:, low:modelled], out=part[:, :, low:modelled])
            top_quarter = mask[:, 3 * modelled // 4 : modelled].mean(axis=1, keepdims=True)  # stands for all above it
            np.multiply(
                spectra[:, :, modelled:].view(np.float32), top_quarter, out=part[:, :, modelled:].view(np.float32)
            )
            yield part

    def span(self, first: int, stop: int, relay: Relay) -> Floats:
        """Return (parts, channels, samples) made of columns `first` to `stop`. Column c's window ends with hop c."""
        recording, transform = self.recording, self.transform
        first_sample = (first - CONTEXT - transform.spill) * transform.hop
        stop_sample = (stop + CONTEXT) * transform.hop
        first_centre = (first_sample + transform.size / 2) / recording.rate
        last_centre = (stop_sample - transform.size / 2) / recording.rate
        near = sounding(self.tones, first_centre, last_centre)

        samples = (stop - first + transform.spill) * transform.hop
        parts = np.zeros((near.shares.shape[1], recording.channels, samples), np.float32)
        try:
            if len(near) and recording.level > SILENCE:
                spectra = transform.analysed(recording.samples(first_sample, stop_sample) / np.float32(recording.level))
                inner = slice(CONTEXT, CONTEXT + stop - first)
                split = self.split(spectra, near, inner, (first_centre + last_centre) / 2, relay)
                for own, part in zip(parts, split, strict=True):
                    transform.add_synthesised(part, own, recording.level)
        finally:
            if not relay.later.done():  # the next span may be waiting
                relay.add(0.0)
        return parts


def stem_blocks(separation: Separation, spans: int) -> Generator[list[Floats], None, None]:
    """Yield `spans` blocks that follow each other: (samples, channels) for each part, and last for the residual."""
    recording, transform = separation.recording, separation.transform
    hop = transform.hop
    spill = transform.spill * hop  # samples that two spans share
    columns = math.ceil(recording.length / hop) + transform.spill
    edges = np.linspace(0, columns, spans + 1).astype(int).tolist()
    jobs = (partial(separation.span, *ends, relay) for ends, relay in zip(pairwise(edges), relays(), strict=False))
    carried: Floats | float = 0.0
    for first, span in zip(edges, side_by_side(jobs), strict=False):
        span[:, :, :spill] += carried
        carried = span[:, :, -spill:].copy()

        # Keep the samples that are finished, and that lie inside the recording.
        origin = first * hop - spill
        start = max(origin, 0)
        stop = min(origin + span.shape[2] - spill, recording.length)
        stems = span[:, :, start - origin : stop - origin]
        residual = stems.sum(axis=0)
        np.subtract(recording.samples(start, start + stems.shape[2]).T, residual, out=residual)
        yield [*stems.transpose(0, 2, 1), residual.T]
