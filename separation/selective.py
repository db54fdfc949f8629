"""Unoki's selective segregation: pick one instrument's notes out of a mixture by its template, and separate them.

`segregate` is the paper's method, step by step. Nothing here is trained, and the numbers were tuned by hand.
"""

from collections.abc import Sequence

import numpy as np

from hearout.agents.bank import Bank
from hearout.basics.settings import Settings
from hearout.basics.units import RATE, Floats, Mask, hertz
from hearout.frontend.note_finding import Found
from hearout.separation.event_detection import distinctness, energies, mere_partials
from hearout.separation.layout import NUMBERS
from hearout.separation.melody import follow_melody
from hearout.separation.narrow_bands import candidate_notes, narrow_bands
from hearout.separation.stems import split
from hearout.separation.tones import STEM_PARTIALS, Tones, piano_stretch
from hearout.separation.transform import FINE_OVERLAP, transform_at

# A candidate's merit as the target, in nats.
ENERGY_WEIGHT = 2.0  # of the log of its energy over the strongest candidate's
ENERGY_FLOOR = 1e-3  # is added to that ratio
LEAST_DISTINCTNESS = -4.5  # a soft floor: a template may fail to match its own instrument's note
NOTE_BONUS = 8  # so that a melody takes a doubtful note sooner than miss one


def detect_events(bands: Floats, notes: Found, bank: Bank | None, melody: Sequence[int] | None) -> Mask:
    """Mark the target's notes: the one of most merit, or those that spell its melody."""
    energy = energies(bands, notes)
    merit = ENERGY_WEIGHT * np.log(energy / energy.max() + ENERGY_FLOOR)
    if bank:
        merit += np.logaddexp(distinctness(bands, notes, bank), LEAST_DISTINCTNESS) + NOTE_BONUS
    chosen = follow_melody(notes, merit, melody) if melody else [int(merit.argmax())]
    return np.isin(np.arange(len(notes)), chosen)


def tones_for(notes: Found, is_target: Mask, bank: Bank | None) -> Tones:
    """Make two parts: the target with its bank's spectra, and the rest with spectra that simply fall."""
    template = np.tile(1 / NUMBERS, (len(notes), 1))
    if bank:
        template[is_target] = bank.memory[notes.pitch[is_target], :STEM_PARTIALS]
    return Tones(
        onset=notes.onset,
        offset=notes.offset,
        frequency=hertz(notes.pitch),
        stretch=piano_stretch(notes.pitch),
        template=template,
        decays=is_target & bool(bank and bank.decays),
        sung=np.zeros(len(notes), bool),
        shares=np.column_stack([is_target, ~is_target]).astype(float),
    )


def first_part(sound: Floats, tones: Tones, settings: Settings) -> Floats:
    """Separate the tones, and resynthesise the first of their parts."""
    transform = transform_at(RATE, FINE_OVERLAP)
    size = transform.size
    spectra = transform.analysed(np.pad(sound, size)[:, None])
    tones = tones.later_by(size / 2 / RATE)  # column 0 is centred half-way through the padding
    part = next(split(spectra, RATE, transform, tones, slice(0, None), settings))
    return transform.synthesised(part)[0, size : size + len(sound)]


def segregate(
    sound: Floats, bank: Bank | None, melody: Sequence[int] | None = None, *, in_channel: bool = True
) -> Floats:
    """Return the target's sound from a mixture at level 1: its one note, or its `melody`.

    With no bank, the target is what is most salient. Without `in_channel`, its partials' channels are taken whole.
    """
    bands = narrow_bands(sound)
    notes = candidate_notes(bands)
    if not len(notes):
        return np.zeros_like(sound)
    is_target = detect_events(bands, notes, bank, melody)
    real = is_target | ~mere_partials(bands, notes, is_target, decays=bool(bank and bank.decays))
    tones = tones_for(notes, is_target, bank)
    if in_channel:
        return first_part(sound, tones[real], Settings(without=("refinement",)))
    return first_part(sound, tones[is_target], Settings(without=("refinement", "in_channel", "soft_masks")))
