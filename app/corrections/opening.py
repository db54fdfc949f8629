"""Open a result folder as a draft, with whatever has been corrected in it, on the page or in its tables."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from hearout.basics.errors import InputError
from hearout.basics.names import instrument_of
from hearout.basics.notes import Beat, Note
from hearout.corrections.draft import Draft, Entry, Member, Original, SetBy, draft_of
from hearout.corrections.reasons import key_of, read_decision, read_reasons
from hearout.corrections.record import Corrections, Finder
from hearout.corrections.record_file import read_corrections
from hearout.results import files
from hearout.results.folder import is_intact
from hearout.results.scene import load


def _as_it_stands(folder: Path) -> Original:
    scene = load(folder)
    if unknown := {note.part for note in scene.notes} - set(scene.parts):
        raise InputError(f"{folder / 'notes.csv'}: {min(unknown)} is no part of this result")
    return Original(scene, read_reasons(folder / files.ACTIVITY))


def has_original(folder: Path) -> bool:
    """Say whether a result keeps its uncorrected self."""
    return (folder / files.UNCORRECTED / files.SUMMARY).exists()


def _before_hand_edits(folder: Path, saved: Original) -> Original:
    """Return a result as its log tells of it, if its tables have been edited since."""
    scene = saved.scene
    decided, labels = (None, []) if is_intact(folder, *files.TABLES) else read_decision(folder / files.ACTIVITY)
    if not decided or decided.parts != scene.parts:
        return saved
    rows = {key_of(note): note for note in scene.notes}
    notes = []
    for label in labels:
        note = Note(label.time, label.offset, label.pitch, instrument_of(label.part), label.part)
        note = rows.get(key_of(note)) or replace(note, confidence=label.confidence)
        notes.append(replace(note, velocity=label.velocity or note.velocity))
    sureness = decided.confidences or [1.0] * len(decided.beats)
    beats = [Beat(time, int(beat), sure) for (time, beat), sure in zip(decided.beats, sureness, strict=True)]
    return Original(replace(scene, notes=sorted(notes), beats=beats), saved.reasons)


def _entries(original: Original, saved: Original, corrections: Corrections) -> dict[int, Entry]:
    """Trace each saved note back to the original's."""
    finder = Finder(original)
    set_notes = {key_of(each.note): each for each in corrections.notes}
    taken = {finder.row_of(each.was) for each in corrections.notes} | set(map(finder.row_of, corrections.removed))
    untouched: dict[tuple[float, float, int], list[int]] = defaultdict(list)
    for row, note in enumerate(original.scene.notes):
        if row not in taken:
            untouched[note.onset, note.offset, note.pitch].append(row)

    entries = {}
    for number, note in enumerate(saved.scene.notes):
        entry = saved.entry(number)
        if stored := set_notes.get(key_of(note)):
            entries[number] = replace(entry, source=finder.row_of(stored.was), set_by=stored.by)
        elif rows := untouched[note.onset, note.offset, note.pitch]:
            rows.sort(key=lambda row: original.scene.notes[row].part != note.part)
            entries[number] = replace(entry, source=rows.pop(0))
        else:
            entries[number] = replace(entry, source=finder.row_of(note), set_by=SetBy.EDIT)
    return entries


def _members(saved: Original, corrections: Corrections) -> tuple[Member, ...]:
    was = {member.part: member.was for member in corrections.members or saved.members}
    return tuple(replace(member, was=was.get(member.part)) for member in saved.members)


def open_draft(folder: Path) -> Draft:
    """Return the draft that a result's files show. If uncorrected/ has been deleted, they become the original."""
    saved = _as_it_stands(folder)
    corrections = read_corrections(folder / files.CORRECTIONS)
    original = _as_it_stands(folder / files.UNCORRECTED) if has_original(folder) else _before_hand_edits(folder, saved)
    if original is saved and not corrections:
        return draft_of(saved)
    if not has_original(folder):
        as_set = tuple(replace(each, was=each.note) for each in corrections.notes)
        corrections = replace(corrections, notes=as_set, removed=(), members=None)
    original = original.in_tuning(corrections.tuning or original.scene.tuning)
    marked = corrections.rhythm or saved.rhythm
    dormant = [
        each
        for each in corrections.notes
        if each.note.part not in saved.scene.parts or not original.start <= each.note.onset < original.end
    ]
    return Draft(
        original=original,
        entries=_entries(original, saved, corrections),
        members=_members(saved, corrections),
        rhythm=replace(marked, meter=saved.rhythm.meter).with_beats(saved.rhythm.beats),
        dormant=tuple(dormant),
        tuning=corrections.tuning,
    )
