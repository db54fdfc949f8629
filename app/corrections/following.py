"""Let the notes that the user has not set follow those that the user has."""

from dataclasses import replace

import numpy as np

from hearout.agents.hooks import Knowledge
from hearout.basics.names import instrument_of
from hearout.basics.units import Mask
from hearout.buses.messages import Heard
from hearout.corrections.draft import Draft, Entry, in_part
from hearout.corrections.evidence import evidence_for
from hearout.corrections.line_up import Agents
from hearout.corrections.reasons import RULED_OUT, Reasons
from hearout.corrections.redeciding import NOBODY, Instrument, Labels, Redecided, redecide
from hearout.corrections.sound import agent_for, settings_of


def has_news(draft: Draft) -> bool:
    """Say whether the user has told of anything that the other notes could follow: other players, or a wrong label."""
    if draft.original.scene.summary["settings"].get("score"):
        return False  # every label is the user's
    same_players = len(draft.members) == len(draft.original.members) and all(member.was for member in draft.members)
    entries = [entry for entry in draft.entries.values() if entry.source is not None]
    relabelled = any(entry.note.part != draft.heard_part(entry) for entry in entries)
    return bool(draft.entries) and (not same_players or relabelled)


def _instruments(draft: Draft, agents: Agents) -> list[Instrument]:
    instruments = []
    for member in draft.members:
        known = Knowledge(agent_for(member.player, agents)())
        sounds_like = instrument_of(member.was or member.part)  # a player who is renamed sounds as it did
        centre = agents[sounds_like]().bank.timbre if sounds_like in agents and agents[sounds_like].pitched else None
        instruments.append(Instrument(member.player, centre, known.plausibility))
    return instruments


def _belief_in_run(draft: Draft, entry: Entry) -> list[float]:
    """Return the run's belief that each of the present players has a note."""
    said = {} if entry.source is None else draft.original.entry(entry.source).reasons.evidence
    return [said.get("belief", {}).get(member.was or "", np.nan) for member in draft.members]


def _labels(draft: Draft, measured: Mask) -> Labels:
    entries = [entry for _, entry in draft.in_order]
    player_of: dict[str | None, int] = {part: player for player, part in enumerate(draft.parts)}
    return Labels(
        earlier=np.array([player_of.get(draft.heard_part(entry), NOBODY) for entry in entries]),
        fixed=np.array([player_of[entry.note.part] if entry.set_by else NOBODY for entry in entries]),
        measured=measured,
        belief=np.array([_belief_in_run(draft, entry) for entry in entries]),
    )


def _moved(draft: Draft, entry: Entry, decided: Redecided, row: int) -> Entry:
    """Return an entry in the part that was decided for it, with the new reasons."""
    part = draft.parts[decided.player[row]]
    evidence = {
        source: dict(zip(draft.parts, np.maximum(values[row], RULED_OUT).round(2).tolist(), strict=True))
        for source, values in decided.evidence.items()
    }
    belief = evidence["belief"]
    runner_up = max((other for other in belief if other != part), key=belief.__getitem__, default="no note")
    heard = entry.note if entry.source is None else draft.original.scene.notes[entry.source]
    surest = max(heard.confidence, 1 - heard.confidence)  # a run that doubted its label speaks for a new one
    confidence = round(min(belief[part], surest), 3)
    note = replace(in_part(entry.note, part), confidence=confidence)
    return Entry(note, entry.source, Reasons(entry.reasons.candidate, runner_up, evidence))


def _changes(draft: Draft, stored: Heard, agents: Agents) -> dict[int, Entry]:
    """Return the entries that move, of a draft whose players are all pitched."""
    numbers = [number for number, _ in draft.in_order]
    entries = [entry for _, entry in draft.in_order]
    originals = draft.original.scene.notes
    sources = [None if entry.source is None else originals[entry.source] for entry in entries]
    stored = stored.but(candidates=stored.candidates.but(pitch=stored.candidates.pitch + draft.original.semitones))
    heard, measured = evidence_for(stored, [entry.note for entry in entries], sources)

    decided = redecide(
        heard.candidates, _labels(draft, measured), _instruments(draft, agents), settings_of(draft.original)
    )
    return {
        number: _moved(draft, entry, decided, row)
        for row, (number, entry) in enumerate(zip(numbers, entries, strict=True))
        if not entry.set_by and (draft.parts[decided.player[row]] != entry.note.part or not entry.reasons.evidence)
    }


def followed(draft: Draft, stored: Heard, agents: Agents) -> Draft:
    """Decide again the part of each note that is not set. It starts from the run's labels, so order does not matter."""
    changes = _changes(draft.pitched, stored, agents) if draft.pitched.entries else {}
    return replace(draft.changed(changes), settled=True)
