"""What emerges for a seeded note from the strands that were grouped into it. The numbers were tuned by hand."""

import numpy as np

from hearout.basics.notes import Traits
from hearout.basics.strands import Strands
from hearout.basics.units import Floats, Indices, Mask
from hearout.blackboard.features import FeaturedStrands, timbre_tracks

# Tuning and inharmonicity.
HIGHEST_FITTED = 12  # harmonic number
STRETCH_RIDGE = 30  # is added to the variance of n squared, so that a few low partials imply no stretch
MOST_STRETCH = 0.004  # inharmonicity B

# Components.
COMPONENTS = 20  # partials of a note that are kept
COMPONENT_TIME = 0.2  # seconds into a note, or its middle if sooner, at which they are read
TIME_SLACK = 0.03  # seconds by which a strand may miss that time
OWN_MISS = 0.4  # of the fundamental, by which a note's own strand may miss a partial
OTHER_MISS = 15  # Hz by which any other strand may
OTHER_MISS_GROWTH = 0.006  # more, as a share of the partial's frequency


def fit_partials(strands: FeaturedStrands, note_of: Indices, notes: FeaturedStrands) -> tuple[Floats, Floats]:
    """Return the log ratio of each note's fundamental to its nominal one, and its inharmonicity B.

    Partial n lies at a log ratio y = tuning + x * B / 2 from n times the nominal fundamental, where x = n * n - 1.
    That line is fitted to the note's strands by ridge regression, long and loud ones counting more.
    """
    own = strands[note_of >= 0]
    note = note_of[note_of >= 0]
    ratio = own.frequency / notes.frequency[note]
    number = np.maximum(np.round(ratio), 1)
    weight = np.sqrt(own.amplitude) * (own.offset - own.onset) * (number <= HIGHEST_FITTED)
    x = number**2 - 1
    y = np.log(ratio / number)

    def by_note(values: Floats | int) -> Floats:
        return np.bincount(note, weight * values, len(notes))

    total = by_note(1)
    sum_x = by_note(x)
    sum_y = by_note(y)
    covariance = total * by_note(x * y) - sum_x * sum_y  # both times the total weight squared
    variance = total * by_note(x * x) - sum_x**2
    slope = np.clip(covariance / (variance + STRETCH_RIDGE * total**2 + 1e-12), 0, MOST_STRETCH / 2)
    return (sum_y - slope * sum_x) / (total + 1e-9), 2 * slope


def components_of(
    strands: FeaturedStrands, note_of: Indices, notes: FeaturedStrands, fundamental: Floats
) -> tuple[Floats, Mask]:
    """Return (notes, COMPONENTS): the strongest strand's amplitude at each partial, and whether another note's is."""
    time = np.minimum(notes.onset + COMPONENT_TIME, (notes.onset + notes.offset) / 2)[:, None]
    note, strand = np.nonzero((strands.onset < time + TIME_SLACK) & (strands.offset > time - TIME_SLACK))
    ratio = strands.frequency[strand] / fundamental[note]
    number = np.clip(np.round(ratio), 1, COMPONENTS).astype(int)
    own = note_of[strand] == note
    allowed = np.where(own, OWN_MISS, OTHER_MISS_GROWTH * number + OTHER_MISS / notes.frequency[note])
    on_partial = np.abs(ratio - number) < allowed

    amplitudes = np.zeros((len(notes), COMPONENTS), np.float32)
    np.maximum.at(amplitudes, (note[on_partial], number[on_partial] - 1), strands.amplitude[strand[on_partial]])
    of_another_note = on_partial & ~own & (note_of[strand] >= 0)
    masked = np.zeros(amplitudes.shape, bool)
    masked[note[of_another_note], number[of_another_note] - 1] = True
    return amplitudes, masked


def traits_of(strands: Strands, table: FeaturedStrands, note_of: Indices, notes: FeaturedStrands) -> Traits:
    """Return what emerges for the seeded `notes`, given the strands, their features, and each one's note or -1."""
    log_tuning, stretch = fit_partials(table, note_of, notes)
    components, masked = components_of(table, note_of, notes, notes.frequency * np.exp(log_tuning))
    track = timbre_tracks(strands, note_of, notes.onset, notes.offset, notes.frequency)
    tuning = 12 * log_tuning / np.log(2)
    return Traits(track, components, masked, tuning, stretch)
