"""From beliefs to the labelled notes."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from hearout.basics.notes import Beat, Note, part_names
from hearout.basics.units import Floats
from hearout.buses.actor import checkpoint
from hearout.buses.events import Labelled
from hearout.buses.messages import Lines, Transcription
from hearout.integrator.knowledge import calibration
from hearout.integrator.network import Beliefs

SHORTEST = 0.03  # seconds
SPEAKING = 0.005  # seconds: a real bow or breath takes longer to give a pitch than the training samples do


def velocities(level: Floats) -> Floats:
    """Follow loudness as General MIDI does, 40 log10 of the velocity; a note at the recording's level gets 100."""
    return np.clip(np.round(100 * np.sqrt(level)), 12, 127).astype(int)


def confidence_cues(lines: Lines, beliefs: Floats) -> Floats:
    """Return (notes, cues) for the calibration: the belief in the note's instrument, and the promoter's in the note."""
    names = np.array(["", *(player.instrument for player in lines.players)])
    same = names == names[1 + beliefs[:, 1:].argmax(axis=1), None]
    label = (beliefs * same).sum(axis=1) / (beliefs[:, 1:].sum(axis=1) + 1e-12)
    chances = np.c_[label, 1 - beliefs[:, 0], lines.heard.candidates.presence]
    timbre = np.where(same[:, 1:], lines.evidence["timbre"], -9).max(axis=1)
    return np.c_[special.logit(np.clip(chances, 0.003, 0.997)), np.maximum(timbre, -9), np.ones(len(label))]


def trimmed_offsets(lines: Lines, state: Floats) -> Floats:
    """End a note where its player starts it again, or moves on; let it run through a new start that was rejected."""
    notes = lines.heard.candidates
    offset = notes.offset.copy()
    latest: dict[int, list[int]] = {}
    for i in range(len(notes)):
        same = [j for j in latest.get(notes.pitch[i], []) if offset[j] > notes.onset[i] - 0.03]
        if not state[i] and same and notes.presence[i] > 0.2:
            offset[same[-1]] = max(offset[same[-1]], offset[i])
        for j in (j for j in same if state[j] == state[i]):
            offset[j] = notes.onset[i]
        latest[notes.pitch[i]] = [*same, i] if state[i] else same
    for player in (p for p, player in enumerate(lines.players, 1) if not player.chordal):
        own = np.flatnonzero(state == player)
        first, second = own[:-1], own[1:]
        moved = notes.onset[second] - notes.onset[first] > 0.05
        if lines.players[player - 1].polyphony > 1:  # a long overlap is a double stop
            moved &= offset[first] - notes.onset[second] < 0.25
        offset[first[moved]] = np.minimum(offset[first], notes.onset[second])[moved]
    return offset


def seating(lines: Lines, pitch: Floats, player: Floats, *, keep_silent: bool) -> dict[str, int]:
    """Return each part's player. Like players are numbered by falling median pitch, unless a score numbered them."""
    names = [each.instrument for each in lines.players]
    medians = [np.median(pitch[player == p]) if p in player else 0 for p in range(len(names))]
    order = sorted(range(len(names)), key=lambda p: (names.index(names[p]), -medians[p] * bool(lines.evidence)))
    seats = zip(part_names([names[p] for p in order]), order, strict=True)
    return {part: p for part, p in seats if medians[p] or (keep_silent and len(pitch))}


def decide(
    lines: Lines, beliefs: Beliefs, beats: tuple[Beat, ...], meter: str, *, keep_silent: bool
) -> tuple[Transcription, Iterator[Labelled]]:
    """Return the transcription, and the reasons for each note. A player with no notes gets a part if `keep_silent`."""
    heard, given = lines.heard.candidates, not lines.evidence
    state = np.where(beliefs.notes[:, 0] < 0.5, 1 + beliefs.notes[:, 1:].argmax(axis=1), 0)
    offset = heard.offset if given else trimmed_offsets(lines, state)
    rows = np.flatnonzero((state > 0) & (given | (offset - heard.onset >= SHORTEST)))
    confidence = np.ones(len(heard)) if given else special.expit(confidence_cues(lines, beliefs.notes) @ calibration())
    seats = seating(lines, heard.pitch[rows], state[rows] - 1, keep_silent=keep_silent)
    parts, order, velocity = tuple(seats), list(seats.values()), velocities(heard.level)
    sources = lines.evidence | {"memory": beliefs.memory, "line": lines.support, "belief": beliefs.notes[:, 1:]}
    shown = {name: np.maximum(values, -99)[:, order] for name, values in sources.items()}
    notes = []
    for i in rows.tolist():
        checkpoint()
        player, part, pitch = lines.players[state[i] - 1], parts[order.index(state[i] - 1)], int(heard.pitch[i])
        onset = heard.onset[i] + (0 if given or player.chordal else SPEAKING)
        start, end, chance = (round(float(value), 3) for value in (onset, offset[i], confidence[i]))
        notes.append(Note(start, end, pitch, player.instrument, part, int(velocity[i]), chance))

    def explained(i: int, note: Note) -> Labelled:
        rivals = [(beliefs.notes[i, 0], "no note"), *zip(shown["belief"][i], parts, strict=True)]
        second = max(rival for rival in rivals if rival[1] != note.part)[1]
        evidence = {name: values[i].round(2).tolist() for name, values in shown.items()}
        what = int(heard.number[i]), note.offset, note.pitch, note.part, note.confidence
        return Labelled(note.onset, "integrator", *what, second, evidence)

    reasons = map(explained, rows.tolist(), notes)
    players, shares = tuple(lines.players[p] for p in order), shown["belief"][rows]
    shares = shares / shares.sum(axis=1, keepdims=True)
    return Transcription(tuple(notes), parts, players, beats, meter, beliefs.chords, rows, shares, lines.heard), reasons
