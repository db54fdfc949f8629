"""A draft as the page is told of it. Its notes are the log's `note` events, with an `id` and who has `set` them."""

from typing import Any

from hearout.corrections.draft import Draft, Entry, Member
from hearout.corrections.line_up import runner_up_of
from hearout.corrections.reasons import labelled
from hearout.results.bars import Tables, played_bars


def _note_data(number: int, entry: Entry, draft: Draft) -> dict[str, Any]:
    return vars(labelled(entry.note, entry.reasons, draft.parts)) | {"id": number, "set": bool(entry.set_by)}


def _stem_of(member: Member, saved: Draft) -> str | None:
    """Return the saved part whose stem stands for a member until the next save."""
    same = (old for old in saved.members if old.was == member.was and (member.was or old.part == member.part))
    return next((old.part for old in same), None)


def draft_data(draft: Draft, known: Draft | None, saved: Draft) -> dict[str, Any]:
    """Return what differs from the draft that is `known` to the page; with None, everything."""
    old = known.entries if known else {}
    scene = draft.original.scene
    summary = scene.summary | {"meter": draft.rhythm.meter}
    data: dict[str, Any] = {
        "whole": known is None,
        "notes": [_note_data(n, entry, draft) for n, entry in draft.entries.items() if entry is not old.get(n)],
        "gone": [number for number in old if number not in draft.entries],
        "parts": draft.parts,
        "agents": draft.agents,
        "stems": [_stem_of(member, saved) for member in draft.members],
        "runner_up": runner_up_of(draft),
        "tuning": draft.original.scene.tuning,
        "meter": draft.rhythm.meter,
        "bars": list(map(vars, played_bars(Tables(draft.notes, draft.rhythm.beats, summary, scene.performance)))),
    }
    if not known or known.rhythm is not draft.rhythm:
        data["beats"] = [vars(beat) for beat in draft.rhythm.beats]
        data["marks"] = {"bar_lines": draft.rhythm.bar_lines, "beats": draft.rhythm.marked_beats}
    return data
