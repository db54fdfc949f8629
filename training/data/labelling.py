"""Find the notes of the real solo phrases, which come with none: `python -m training.data.labelling`.

The promoter and a monophonic pitch tracker (SwiftF0) each hear a phrase. What they agree on becomes a note. What only
one of them hears becomes a doubt, which no loss counts for or against. A singer's notes come from the
tracker alone (sung_notes.py). All are therefore model-labelled.

Training does not run this: it reads the labels in the checkout, so that a new promoter does not change its own truth.
This writes new ones to the work folder, to be looked over, and committed in place of those.
"""

import json

import numpy as np

from hearout.basics.units import Floats, Indices
from hearout.frontend.note_finding import Found
from hearout.frontend.survey import notes_in_sound
from training.data.instruments import KINDS
from training.data.phrases import LABELS, Label, checksum, listed, read_sound, retuned
from training.data.sung_notes import sung_notes
from training.data.tracking import Track, steadiest_path, track_of
from training.paths import WORK, write_whole

AGREEING = 0.5  # the share of a note's first second in which the tracker must hear it
FIRM, FAINT = 0.55, 0.25  # the promoter's chances of a note that it is sure of, and that it half hears
SHORTEST_TRACKED = 0.07  # seconds
BESIDE = 0.8  # the share of a candidate during which agreed notes sound, for it to be a second note
STEP_COST = 3.5  # frames of a semitone's misfit that a change of note must save


def mistuning(track: Track) -> float:
    """Return the semitones by which the player is sharp: the circular mean, over pitch smoothed of its vibrato."""
    smooth = np.convolve(track.pitch, np.ones(11) / 11, "same")
    return float(np.angle(np.nansum(np.exp(2j * np.pi * smooth))) / (2 * np.pi))


def steady_pitches(pitch: Floats) -> Indices:
    """Return each frame's semitone, or 0 for a rest: the Viterbi path that fits the track with the fewest steps."""
    semitones = np.arange(110)
    misfit = np.minimum(np.abs(pitch[:, None] - semitones), 1.5)
    misfit[:, 0] = 1.5
    misfit[np.isnan(pitch)] = np.where(semitones == 0, 0, 1.2)
    return steadiest_path(misfit, STEP_COST)


def tracked_notes(track: Track) -> Floats:
    """Return the tracker's own notes, as rows of onset, offset, pitch."""
    path = steady_pitches(track.pitch)
    edges = np.flatnonzero(np.diff(path, prepend=-1, append=-1))
    times = (edges - 0.5) * track.step
    notes = np.c_[times[:-1], times[1:], path[edges[:-1]]]
    return notes[(notes[:, 2] > 0) & (notes[:, 1] - notes[:, 0] >= SHORTEST_TRACKED)]


def covered_share(note: Floats, others: Floats, *, any_pitch: bool = False) -> float:
    """Return how much of a note the `others` of its pitch cover."""
    others = others if any_pitch else others[others[:, 2] == note[2]]
    shared = np.minimum(others[:, 1], note[1]) - np.maximum(others[:, 0], note[0])
    return float(np.maximum(shared, 0).sum() / (note[1] - note[0]))


def rows_of(found: Found) -> Floats:
    """Return rows of onset, offset, pitch."""
    return np.c_[found.onset, found.offset, found.pitch]


def one_at_a_time(notes: Floats) -> Floats:
    """End each note where the next begins."""
    notes = notes.copy()
    notes[:-1, 1] = np.minimum(notes[:-1, 1], np.maximum(notes[1:, 0], notes[:-1, 0] + SHORTEST_TRACKED))
    return notes


def played_notes(found: Found, track: Track, *, bowed: bool) -> tuple[Floats, Floats]:
    """Return the notes and the doubts of a melody instrument."""
    candidates = rows_of(found)
    agreed = np.array([track.share_at(*row) >= AGREEING for row in candidates], bool)
    firm = found.presence > FIRM
    # A faint start is a note if nothing else accounts for its pitch. Inside a firm note it may be a second stroke.
    alone = np.array([covered_share(row, candidates[agreed & firm]) < FAINT for row in candidates], bool)
    accepted = agreed & (firm | alone)
    notes = one_at_a_time(candidates[accepted])
    # A wind player has no second note, so what the promoter hears beside an agreed one is a ghost, and no doubt.
    beside = np.array([covered_share(row, notes, any_pitch=True) > BESIDE for row in candidates], bool)
    ghost = beside & ~agreed & ~(firm & bowed)
    missed = [row for row in tracked_notes(track) if covered_share(row, notes) < AGREEING]
    return notes, np.vstack([candidates[~accepted & ~ghost], *missed])


def label(file: str, instrument: str) -> Label:
    """Find one phrase's tuning and notes."""
    sound = read_sound(file)
    track = track_of(sound)
    sharp = round(mistuning(track), 4)
    sound = retuned(sound, sharp)
    track = Track(track.time * 2 ** (sharp / 12), track.pitch - sharp)
    found = notes_in_sound(sound)
    found = found[found.presence > FAINT]
    family = KINDS[instrument].family
    if instrument == "voice":
        notes, doubts = sung_notes(sound, track)
    elif family == "struck":  # the tracker cannot follow chords
        notes, doubts = rows_of(found[found.presence > FIRM]), rows_of(found[found.presence <= FIRM])
    else:
        notes, doubts = played_notes(found, track, bowed=family == "bowed")
    return Label(file, checksum(file), sharp, notes.round(3).tolist(), doubts.round(3).tolist())


def main() -> None:
    """Label every phrase, each on a line of its own."""
    labels = [label(entry.file, entry.instrument) for entry in listed()]
    lines = [json.dumps(each._asdict(), separators=(",", ":")) + "\n" for each in labels]
    write_whole(WORK / LABELS.name, "".join(lines))
    print(f"{WORK / LABELS.name}: {sum(len(each.notes) for each in labels)} notes of {len(labels)} phrases")


if __name__ == "__main__":
    main()
