"""From the lines to the labelled notes, with their confidences and their reasons."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from hearout.basics.expression import is_sung
from hearout.basics.notes import Note, Player, part_names
from hearout.basics.units import Floats, Indices
from hearout.buses.actor import checkpoint
from hearout.buses.events import Labelled
from hearout.buses.messages import Ensemble, Transcription
from hearout.integrator.endings import trimmed_offsets
from hearout.integrator.lines import NO_NOTE, Lines
from hearout.integrator.singing import as_meant, joined, slides_of
from hearout.models.fitted import calibration

SHORTEST_NOTE = 0.03  # seconds
SPEAKING_DELAY = 0.005  # seconds: a real bow or breath takes longer to give a pitch than the training samples do
VOWEL_DELAY = 0.015  # in its place for a singer, whose note is felt to start once the vowel is there

USUAL_VELOCITY = 100  # of a note at the recording's level
VELOCITY_LIMITS = (12, 127)

# The cues of confidence are bounded, so that none outweighs the rest. Their weights are in calibration.json.
CUE_CHANCE_LIMITS = (0.003, 0.997)

_LEAST_SHOWN = -99  # nats: JSON has no minus infinity


def velocities(level: Floats) -> Indices:
    """Follow loudness as General MIDI does: amplitude goes with the square of the velocity."""
    velocity = np.round(USUAL_VELOCITY * np.sqrt(level))
    return np.clip(velocity, *VELOCITY_LIMITS).astype(int)


def bounded_log_odds(chance: Floats) -> Floats:
    """Return a chance as a cue to confidence."""
    return special.logit(np.clip(chance, *CUE_CHANCE_LIMITS))


def confidence_cues(lines: Lines) -> dict[str, Floats]:
    """Return (rows, cues) for the `note`'s being right, and for its `instrument`'s if it is."""
    by_player = lines.belief[:, 1:]
    instruments = np.array([player.instrument for player in lines.players])
    of_its_instrument = instruments == instruments[lines.player, None]  # (rows, players)
    instrument_chance = (by_player * of_its_instrument).sum(axis=1) / (by_player.sum(axis=1) + 1e-12)
    is_chordal = np.array([player.chordal for player in lines.players])[lines.player]
    constant = np.ones(len(by_player))
    chances = 1 - lines.belief[:, NO_NOTE], lines.heard.candidates.presence
    of_note = [*map(bounded_log_odds, chances), is_chordal, constant]
    return {
        "note": np.column_stack(of_note),
        "instrument": np.column_stack([bounded_log_odds(instrument_chance), constant]),
    }


def confidences(lines: Lines, of_instruments: Mapping[str, float] | None) -> Floats:
    """Return the chance that each note is right, times its instrument's, times that of the instrument's playing."""
    if lines.given:
        return np.ones(len(lines.state))
    chances = [special.expit(cues @ calibration()[what]) for what, cues in confidence_cues(lines).items()]
    plays = np.array([(of_instruments or {}).get(player.instrument, 1) for player in lines.players])
    return np.asarray(np.prod(chances, axis=0) * plays[lines.player])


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
    lines: Lines, rows: Indices, offset: Floats, confidence: Floats, seats: dict[str, int]
) -> tuple[Note, ...]:
    """Make a `Note` of each of these `rows` of the candidates. The other arrays have a value for every candidate."""
    heard = lines.heard.candidates
    velocity = velocities(heard.level)
    part_of = {player: part for part, player in seats.items()}
    notes = []
    for row in rows.tolist():
        checkpoint()
        number = lines.state[row] - 1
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


def reasons_for(result: Transcription, lines: Lines, said: dict[str, Floats], order: list[int]) -> Iterator[Labelled]:
    """Yield each note's event: what every source `said` of each part. `order` holds the player of each part."""
    number = lines.heard.candidates.number
    sources = {name: odds[number] for name, odds in said.items()} | {"belief": lines.belief[:, 1:]}
    by_part = {name: np.maximum(values, _LEAST_SHOWN, dtype=float)[:, order] for name, values in sources.items()}
    shown = {name: values.round(2) for name, values in by_part.items()}
    for row, note in zip(result.sources.tolist(), result.notes, strict=True):
        of_parts = zip(by_part["belief"][row].tolist(), result.parts, strict=True)
        rivals = [(float(lines.belief[row, NO_NOTE]), "no note"), *of_parts]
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
            velocity=note.velocity,
        )


def decide(
    lines: Lines, said: dict[str, Floats], ensemble: Ensemble, *, keep_silent: bool
) -> tuple[Transcription, Iterator[Labelled]]:
    """Return the notes, with no beats or chords, and their reasons. A silent player gets a part if `keep_silent`."""
    heard = lines.heard.candidates
    kept, offset = lines.kept, heard.offset
    if not lines.given:
        offset = trimmed_offsets(lines)
        kept, onset, offset = joined(lines, kept & (offset - heard.onset >= SHORTEST_NOTE), offset)
        lines = replace(lines, heard=lines.heard.but(candidates=heard.but(onset=onset)))
    rows = np.flatnonzero(kept)
    rows = rows[np.argsort(lines.heard.candidates.onset[rows], kind="stable")]
    if not lines.given:
        lines = replace(lines, heard=as_meant(lines, rows))

    seats = seating(lines, heard.pitch[rows], lines.player[rows], keep_silent=keep_silent)
    order = list(seats.values())
    belief_by_part = lines.belief[rows, 1:][:, order]
    result = Transcription(
        notes=labelled_notes(lines, rows, offset, confidences(lines, ensemble.of_instruments), seats),
        parts=tuple(seats),
        players=tuple(lines.players[player] for player in order),
        sources=rows,
        shares=belief_by_part / belief_by_part.sum(axis=1, keepdims=True),
        heard=lines.heard,
        slides=slides_of(lines, kept, order),
    )
    return result, reasons_for(result, lines, said, order)
