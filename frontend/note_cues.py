"""The shape of the promoter's evidence round each candidate note, for the integrator to judge the note by.

The network of parts is trained on these cues, in this order. Ranges are columns from a note's start.
"""

import numpy as np

from hearout.basics.units import COLUMN, LOWEST_PITCH, PITCHES, Floats
from hearout.frontend.note_finding import OCTAVE, Found, Spans

STARTING_COLUMNS = (-9, -6, -4, -3, -2, -1, 0, 1, 2, 3, 4, 6, 9)
SOUNDING_COLUMNS = (-12, -7, -4, -2, 0, 2, 4, 7, 12)
RIVALS = (-19, -OCTAVE, -2, -1, 1, 2, OCTAVE)  # semitones to the pitches that a ghost or a wobble comes from
CUES = len(STARTING_COLUMNS) + len(SOUNDING_COLUMNS) + len(RIVALS) + 5  # with those of one value each
LEAST_DOUBT = 0.003  # keeps log odds finite
ODDS_UNIT = 4  # nats
SURE = 0.97  # the chance that the promoter gives a clear note


def as_odds(chance: Floats) -> Floats:
    """Return log odds at about unit size. They still tell a faint start from none at all."""
    return np.log((chance + LEAST_DOUBT) / (1 - chance + LEAST_DOUBT)) / ODDS_UNIT


def at_columns(spans: Spans, layer: Floats, columns: tuple[int, ...]) -> Floats:
    """Return (notes, columns) of a layer."""
    return spans.around(layer, columns[0], columns[-1] + 1)[:, np.subtract(columns, columns[0])]


def cues_around(evidence: Floats, notes: Found) -> Floats:
    """Return (notes, cues), given the promoter's (layers, columns, pitches). Times count from column 0."""
    sounding, starting, doubled = (layer.T for layer in evidence)
    columns = sounding.shape[1]
    first = np.clip(np.round(notes.onset / COLUMN), 0, columns - 1).astype(int)
    stop = np.clip(np.ceil(notes.offset / COLUMN), first + 1, columns).astype(int)
    spans = Spans(np.clip(notes.pitch - LOWEST_PITCH, 0, len(sounding) - 1), first, stop)
    chances = {
        "presence": notes.presence,
        "starting": at_columns(spans, starting, STARTING_COLUMNS),
        "sounding": at_columns(spans, sounding, SOUNDING_COLUMNS),
        "sounds throughout": spans.mean_of(sounding),
        "sounds afterwards": spans.but(first=stop).around(sounding, 2, 8).mean(axis=1),
        "doubled before": spans.around(doubled, -6, -2).mean(axis=1),
        "doubled at first": spans.around(doubled, 1, 5).mean(axis=1),
        "rivals sound": np.column_stack([spans.around(sounding, 1, 5, step).mean(axis=1) for step in RIVALS]),
    }
    return as_odds(np.clip(np.column_stack(list(chances.values())), 0, 1)).astype(np.float32)


def cues_of_a_clear_note() -> Floats:
    """Return the cues of a note that the promoter is sure of, for one whose own are not known."""
    first, stop, row = 20, 34, 40
    evidence = np.zeros((3, 2 * stop, PITCHES))
    evidence[0, first:stop, row] = SURE
    evidence[1, first - 1 : first + 2, row] = 0.4, 0.8, 0.4
    note = (np.array([value]) for value in (first * COLUMN, stop * COLUMN, LOWEST_PITCH + row, SURE, 0))
    return np.asarray(cues_around(evidence, Found(*note))[0])
