"""What the voices do on each beat: the chord that they make there, and how each comes to its note.

A suspension, a six-four chord and a leading note that rises all mark a strong beat. These are the last of the cues in
bar_cues.py, and times are in beats. accents.py asks the same of each scope.
"""

import numpy as np

from hearout.basics.notes import ranges
from hearout.basics.units import Floats, Indices, Mask
from hearout.integrator.lags import lagged
from hearout.integrator.scopes import Played

EARLY = 0.13  # beats ahead of one, or behind it, within which a note starts on it
NO_BASS = 127
TRIADS = np.array([np.isin((np.arange(12) - root) % 12, (0, third, 7)) for third in (3, 4) for root in range(12)])

WHOLE_TONE = 2  # semitones: anything more is a leap
IN_A_CHORD = 0.1  # beats after its player's last note, within which a note is no step of a melody
LONG_WAIT = 2  # beats since that note
NO_NEIGHBOUR = 4  # beats that are imagined before a player's first note, and after the last


def greatest(values: Floats, beat: Indices, beats: int, least: float = 0) -> Floats:
    """Return the greatest value in each beat."""
    found = np.full(beats, float(least))
    np.maximum.at(found, beat, values)
    return found


def sonority_cues(notes: Played, beat: Indices, on_beat: Mask, beats: int) -> tuple[Floats, Floats]:
    """Return (beats, cues) of what sounds as each beat falls, and (beats,) the number of those notes.

    The cues are each interval over the bass, a note outside the triad, the share that is held over, and the motion of
    the top and of the bass.
    """
    stop = np.clip(np.ceil(notes.offset - 2 * EARLY).astype(int), beat + 1, beats)
    note, sounds_on = ranges(np.minimum(beat + ~on_beat, stop), stop)
    pitch = notes.pitch[note]
    count = np.bincount(sounds_on, minlength=beats)
    bass = -greatest(-pitch, sounds_on, beats, -NO_BASS).astype(int)
    top = greatest(pitch, sounds_on, beats)

    over_bass = np.zeros((beats, 12))
    over_bass[sounds_on, (pitch - bass[sounds_on]) % 12] = 1
    is_dissonant = (over_bass @ TRIADS.T).max(axis=1) < over_bass.sum(axis=1)
    held_over = np.bincount(sounds_on[beat[note] < sounds_on], minlength=beats) / np.maximum(count, 1)
    goes_on = (count > 0) & (lagged(count, 1) > 0)
    top_motion = np.tanh((top - lagged(top, 1)) / 4) * goes_on
    bass_motion = np.tanh((bass - lagged(bass, 1)) / 5) * goes_on
    return np.column_stack([over_bass[:, 1:], is_dissonant, held_over, top_motion, bass_motion]), count


def approach_cues(notes: Played, beat: Indices, on_beat: Mask, beats: int) -> Floats:
    """Return (beats, cues): means over the melodies that move on each beat, of how they come there and stay."""
    by_player = np.lexsort((notes.onset, notes.player))
    lines = notes[by_player]
    follows = np.diff(lines.player, prepend=-1) == 0
    step = np.diff(lines.pitch, prepend=0) * follows
    wait = np.where(follows, np.diff(lines.onset, prepend=0), NO_NEIGHBOUR)
    stay = np.append(wait[1:], NO_NEIGHBOUR)[: len(wait)]
    of_notes = {
        "repeats": step == 0,
        "rises a semitone": step == 1,
        "falls a step": (step < 0) & (step >= -WHOLE_TONE),
        "leaps up": step > WHOLE_TONE,
        "leaps down": step < -WHOLE_TONE,
        "lengthening": np.tanh(np.log((stay + 0.05) / (wait + 0.05))),
        "has waited": wait > LONG_WAIT,
    }
    counted = on_beat[by_player] & (wait > IN_A_CHORD)
    its_beat = beat[by_player][counted]
    sums = np.column_stack([np.bincount(its_beat, cue[counted], beats) for cue in of_notes.values()])
    return sums / np.maximum(np.bincount(its_beat, minlength=beats), 1)[:, None]


def voice_cues(notes: Played, beat: Indices, on_beat: Mask, beats: int) -> Floats:
    """Return (beats, cues), given each note's `beat` and whether it starts on it."""
    sonorities, count = sonority_cues(notes, beat, on_beat, beats)
    return np.column_stack([sonorities, approach_cues(notes, beat, on_beat, beats), np.log1p(count)])
