"""From beliefs to the labelled notes. `likeliest_states` is where a note finally gets its player."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from hearout.basics.expression import is_sung
from hearout.basics.notes import Beat, Note, Player, part_names
from hearout.basics.units import Floats, Indices
from hearout.buses.actor import checkpoint
from hearout.buses.events import Labelled
from hearout.buses.messages import NO_NOTE, Lines, Transcription
from hearout.integrator.endings import trimmed_offsets
from hearout.integrator.knowledge import calibration
from hearout.integrator.network import Beliefs
from hearout.integrator.singing import as_meant, joined, slides_of

MOST_DOUBT = 0.5  # a note is kept if the belief in "no note" is less than this
SHORTEST_NOTE = 0.03  # seconds
SPEAKING_DELAY = 0.005  # seconds: a real bow or breath takes longer to give a pitch than the training samples do
VOWEL_DELAY = 0.015  # in its place for a singer, whose note is felt to start once the vowel is there

USUAL_VELOCITY = 100  # of a note at the recording's level
VELOCITY_LIMITS = (12, 127)

# The cues of confidence are bounded, so that none outweighs the rest. training/calibration.py fits their weights.
CUE_CHANCE_LIMITS = (0.003, 0.997)
LEAST_PARTS_CUE = -9  # nats

_LEAST_SHOWN = -99  # nats: JSON has no minus infinity


def likeliest_states(beliefs: Floats) -> Indices:
    """Return each note's state, given `beliefs` (notes, states): its likeliest player, if it is likely a note."""
    likeliest_player = beliefs[:, 1:].argmax(axis=1)
    return np.where(beliefs[:, NO_NOTE] < MOST_DOUBT, 1 + likeliest_player, NO_NOTE)


def velocities(level: Floats) -> Indices:
    """Follow loudness as General MIDI does: amplitude goes with the square of the velocity."""
    velocity = np.round(USUAL_VELOCITY * np.sqrt(level))
    return np.clip(velocity, *VELOCITY_LIMITS).astype(int)


def bounded_log_odds(chance: Floats) -> Floats:
    """Return a chance as a cue to confidence."""
    return special.logit(np.clip(chance, *CUE_CHANCE_LIMITS))


def confidence_cues(lines: Lines, beliefs: Floats) -> dict[str, Floats]:
    """Return (notes, cues) for the `note`'s being right, and for its `instrument`'s if it is. Each ends in a constant.

    `beliefs` is (notes, states).
    """
    notes = lines.heard.candidates
    by_player = beliefs[:, 1:]
    likeliest = by_player.argmax(axis=1)
    instruments = np.array([player.instrument for player in lines.players])
    of_its_instrument = instruments == instruments[likeliest, None]  # (notes, players)
    instrument_chance = (by_player * of_its_instrument).sum(axis=1) / (by_player.sum(axis=1) + 1e-12)
    parts = lines.evidence["parts"].max(axis=1, where=of_its_instrument, initial=LEAST_PARTS_CUE)
    is_chordal = np.array([player.chordal for player in lines.players])[likeliest]
    constant = np.ones(len(notes))
    of_note = [bounded_log_odds(1 - beliefs[:, NO_NOTE]), bounded_log_odds(notes.presence), is_chordal, constant]
    of_instrument = [bounded_log_odds(instrument_chance), parts, constant]
    return {"note": np.column_stack(of_note), "instrument": np.column_stack(of_instrument)}


def confidences(lines: Lines, beliefs: Floats) -> Floats:
    """Return the chance that each note is right, times that of its instrument: two logistic regressions."""
    if lines.given:
        return np.ones(len(beliefs))
    chances = [special.expit(cues @ calibration()[what]) for what, cues in confidence_cues(lines, beliefs).items()]
    return np.asarray(np.prod(chances, axis=0))


def seating(lines: Lines, pitch: Indices, player: Indices, *, keep_silent: bool) -> dict[str, int]:
    """Return each part's player, given the `pitch` and `player` of each note that was kept.

    Like players are numbered by falling median pitch, unless a score numbered them.
    """
    names = [each.instrument for each in lines.players]
    median_pitch = {p: np.median(pitch[player == p]) for p in np.unique(player).tolist()}

    def place(p: int) -> tuple[int, float]:
        height = 0 if lines.given else median_pitch.get(p, 0)
        return names.index(names[p]), -height

    order = sorted(range(len(names)), key=place)
    seats = dict(zip(part_names([names[p] for p in order]), order, strict=True))
    if keep_silent and len(pitch):
        return seats
    return {part: p for part, p in seats.items() if p in median_pitch}


def delay_of(player: Player) -> float:
    """Return the seconds from the promoter's onset to that of a player's note."""
    if player.chordal:
        return 0
    return VOWEL_DELAY if is_sung(player.program) else SPEAKING_DELAY


def labelled_notes(
    lines: Lines, rows: Indices, state: Indices, offset: Floats, confidence: Floats, seats: dict[str, int]
) -> tuple[Note, ...]:
    """Make a `Note` of each of these `rows` of the candidates. The other arrays have a value for every candidate."""
    heard = lines.heard.candidates
    velocity = velocities(heard.level)
    part_of = {player: part for part, player in seats.items()}
    notes = []
    for row in rows.tolist():
        checkpoint()
        number = state[row] - 1
        player = lines.players[number]
        delay = 0 if lines.given else delay_of(player)
        note = Note(
            onset=round(float(heard.onset[row] + delay), 3),
            offset=round(float(offset[row]), 3),
            pitch=int(heard.pitch[row]),
            instrument=player.instrument,
            part=part_of[number],
            velocity=int(velocity[row]),
            confidence=round(float(confidence[row]), 3),
        )
        notes.append(note)
    return tuple(notes)


def reasons_for(result: Transcription, lines: Lines, beliefs: Beliefs, order: list[int]) -> Iterator[Labelled]:
    """Yield each note's event: what every source said of each part. `order` holds the player of each part."""
    sources = lines.evidence | {"memory": beliefs.memory, "line": lines.support, "belief": beliefs.notes[:, 1:]}
    by_part = {name: np.maximum(values, _LEAST_SHOWN)[:, order] for name, values in sources.items()}
    shown = {name: values.round(2) for name, values in by_part.items()}
    for row, note in zip(result.sources.tolist(), result.notes, strict=True):
        of_parts = zip(by_part["belief"][row].tolist(), result.parts, strict=True)
        rivals = [(float(beliefs.notes[row, NO_NOTE]), "no note"), *of_parts]
        _, runner_up = max((belief, name) for belief, name in rivals if name != note.part)
        yield Labelled(
            time=note.onset,
            actor="integrator",
            note=int(lines.heard.candidates.number[row]),
            offset=note.offset,
            pitch=note.pitch,
            part=note.part,
            confidence=note.confidence,
            runner_up=runner_up,
            evidence={name: values[row].tolist() for name, values in shown.items()},
        )


def decide(
    lines: Lines, beliefs: Beliefs, beats: tuple[Beat, ...], meter: str, *, keep_silent: bool
) -> tuple[Transcription, Iterator[Labelled]]:
    """Return the transcription, and the reasons for each note. A player with no notes gets a part if `keep_silent`."""
    heard = lines.heard.candidates
    state = likeliest_states(beliefs.notes)
    kept = state != NO_NOTE
    offset = heard.offset
    if not lines.given:
        offset = trimmed_offsets(lines, state)
        kept &= offset - heard.onset >= SHORTEST_NOTE
        kept, onset, offset = joined(lines, state, kept, offset)
        lines = lines.but(heard=lines.heard.but(candidates=heard.but(onset=onset)))
    rows = np.flatnonzero(kept)
    rows = rows[np.argsort(lines.heard.candidates.onset[rows], kind="stable")]
    if not lines.given:
        lines = lines.but(heard=as_meant(lines, state, rows))

    seats = seating(lines, heard.pitch[rows], state[rows] - 1, keep_silent=keep_silent)
    order = list(seats.values())
    belief_by_part = beliefs.notes[rows, 1:][:, order]
    result = Transcription(
        notes=labelled_notes(lines, rows, state, offset, confidences(lines, beliefs.notes), seats),
        parts=tuple(seats),
        players=tuple(lines.players[player] for player in order),
        beats=beats,
        meter=meter,
        chords=beliefs.chords,
        sources=rows,
        shares=belief_by_part / belief_by_part.sum(axis=1, keepdims=True),
        heard=lines.heard,
        slides=slides_of(lines, beliefs.notes, kept, order),
    )
    return result, reasons_for(result, lines, beliefs, order)
