"""What follows from a draft: its scene, its events, and the files that keep its corrections."""

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from hearout.basics.expression import Expression, has_pedal, is_sustained
from hearout.basics.names import instrument_of
from hearout.basics.notes import Chord, Note
from hearout.basics.rehearsal import Performance
from hearout.buses.events import Event, Transcribed
from hearout.corrections.bar_edits import played_in
from hearout.corrections.draft import Draft, draft_of
from hearout.corrections.reasons import labelled, rewrite_log
from hearout.corrections.record import corrections_in
from hearout.corrections.record_file import write_corrections
from hearout.corrections.sound import settings_of
from hearout.frontend.contours import measure_expression
from hearout.frontend.recording import Recording
from hearout.integrator import chords
from hearout.integrator.hypotheses import chord_transition_links
from hearout.integrator.propagation import propagate
from hearout.notation.layout.conventions import names_of
from hearout.notation.sheets import renamed
from hearout.results import files
from hearout.results.bars import placed_notes
from hearout.results.scene import Scene, write_tables


def _chords(draft: Draft) -> list[Chord]:
    """Return the original's chords, unless the pitches, their times or the beats have changed."""
    scene = draft.original.scene
    beats = [beat.time for beat in draft.rhythm.beats]
    old, new = (sorted((note.onset, note.offset, note.pitch) for note in each.notes) for each in (scene, draft))
    if old == new and beats == [beat.time for beat in scene.beats]:
        return scene.chords
    if not draft.pitched.entries or not beats:
        return []
    groups = chords.create_hypotheses(played_in(draft.pitched), np.array(beats))
    beliefs = propagate({"chord": np.tile(groups.scores, chords.HYPOTHESES)}, [chord_transition_links(groups)])
    return list(chords.chords_of(groups, beliefs["chord"]))


def _carried_expression(draft: Draft) -> Expression:
    """Return the original's expression, for the notes and the pianos that it still fits."""
    scene = draft.original.scene
    sustained = {member.part for member in draft.members if is_sustained(member.player.program)}
    carried = Expression()
    for _, entry in draft.in_order:
        note = entry.note
        was = None if entry.source is None else scene.notes[entry.source]
        unmoved = was and (was.onset, was.offset, was.pitch) == (note.onset, note.offset, note.pitch)
        if was and unmoved and note.part in sustained and (contour := scene.expression.contour_of(was)):
            carried.contours[note.part, note.onset, note.pitch] = contour
    for member in draft.members:
        if has_pedal(member.player.program) and member.was in scene.expression.pedal:
            carried.pedal[member.part] = scene.expression.pedal[member.was]
    return carried


def _expression(draft: Draft, recording: Recording | None) -> Expression:
    """Measure it anew if the notes have changed and the recording is at hand."""
    if draft.notes == draft.original.scene.notes:
        return draft.original.scene.expression
    if not recording:
        return _carried_expression(draft)
    players = {member.part: member.player for member in draft.pitched.members}
    bends = settings_of(draft.original).bends
    return measure_expression(recording, draft.pitched.notes, players, draft.original.start, bends=bends)


def _with_cents(draft: Draft) -> list[Note]:
    """Return the notes. Each keeps its cents while it has the pitch that it was heard at."""
    heard = draft.original.scene.notes
    pairs = ((entry.note, None if entry.source is None else heard[entry.source]) for _, entry in draft.in_order)
    return [replace(note, cents=was.cents if was and was.pitch == note.pitch else None) for note, was in pairs]


def _performance(draft: Draft) -> Performance | None:
    """Return the original's, with the players as they are now named."""
    performance = draft.original.scene.performance
    if not performance or draft.members == draft.original.members:
        return performance
    members = {member.was: member for member in draft.members if member.was}
    titles = {
        row: names_of(member.part, draft.parts, member.player, 0)
        for row, was in enumerate(performance.staves)
        if (member := members.get(was)) and member.player.instrument != instrument_of(was)
    }
    return replace(
        performance,
        notes=tuple(replace(each, part=members[each.part].part) for each in performance.notes if each.part in members),
        notation=renamed(performance.notation, titles) if performance.notation else "",
        staves=tuple(members[was].part if was in members else "" for was in performance.staves),
    )


def scene_of(draft: Draft, folder: Path, recording: Recording | None) -> Scene:
    """Return the corrected scene, whose stems and log are in `folder`."""
    summary = draft.original.scene.summary | {
        "parts": draft.parts,
        "notes": len(draft.entries),
        "meter": draft.rhythm.meter,
    }
    if draft.members != draft.original.members:
        summary["players"] = [asdict(member.player) for member in draft.members]
        summary["players_confidence"] = None
    scene = replace(
        draft.original.scene,
        notes=_with_cents(draft),
        beats=list(draft.rhythm.beats),
        chords=_chords(draft),
        summary=summary,
        folder=folder,
        expression=_expression(draft, recording),
        performance=_performance(draft),
    )
    return replace(scene, notes=placed_notes(scene))


def decision_of(draft: Draft, scene: Scene) -> list[Event]:
    """Return the events that tell of a draft and its scene. Their times count from the recording's start."""
    beats = [[beat.time, beat.beat] for beat in scene.beats]
    named = [[chord.onset, chord.offset, chord.chord] for chord in scene.chords]
    notes = [labelled(entry.note, entry.reasons, draft.parts) for _, entry in draft.in_order]
    confidences = [beat.confidence for beat in scene.beats]
    agents = None if draft.agents == list(map(instrument_of, draft.parts)) else draft.agents
    return [Transcribed(draft.original.start, "integrator", draft.parts, beats, named, confidences, agents), *notes]


def keep_corrections(draft: Draft, work: Path) -> bool:
    """Write corrections.json, and in uncorrected/ the original but for its stems. Say whether there are any."""
    if not (corrections := corrections_in(draft)):
        return False
    write_corrections(work / files.CORRECTIONS, corrections)
    folder = work / files.UNCORRECTED
    folder.mkdir()
    scene = draft.original.as_heard.scene
    write_tables(scene, folder)
    log = folder / files.ACTIVITY
    as_heard = draft_of(draft.original.as_heard)
    by_hand = [number for number, entry in as_heard.entries.items() if entry.set_by]
    rewrite_log(None, log, decision_of(as_heard.without(by_hand), scene))
    return True
