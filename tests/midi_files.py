"""Write MIDI as a result does, from notes and beats alone."""

from hearout.notation import midi
from hearout.notation.tempo_map import tempo_map
from hearout.results.bars import Tables, played_bars


def write_midi(path, notes, players, beats, meter, expression=None):
    bars = played_bars(Tables(notes, beats, {"meter": meter, "takes": []}, None))
    midi.write_midi(path, notes, players, tempo_map(beats, bars, [], meter), 0, expression)
