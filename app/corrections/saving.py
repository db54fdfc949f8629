"""Save a draft over its result."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from hearout.buses.messages import Heard
from hearout.corrections import sound
from hearout.corrections.draft import Draft
from hearout.corrections.evidence import write_evidence
from hearout.corrections.line_up import Agents
from hearout.corrections.opening import has_original
from hearout.corrections.outcome import decision_of, keep_corrections, scene_of
from hearout.corrections.reasons import key_of, read_reasons, rewrite_log
from hearout.frontend.recording import Recording
from hearout.results import engraving, files
from hearout.results.folder import Revision, revising
from hearout.results.reuse import as_chosen_in
from hearout.results.scene import write_files
from hearout.results.summary import read_summary

Report = Callable[[str, float], None]  # takes what is being done, and the share of the whole that is done

_DONE_WITH_STEMS = 0.85  # of the time that saving takes


def _stems_of(draft: Draft, folder: Path, within: str) -> list[Path]:
    """Return the stems of a result, or of the one `within` it, if its log says that they are of these very notes."""
    summary = read_summary(folder / within)
    if not summary or summary["parts"] != draft.parts:
        return []
    made_from = read_reasons(folder / within / files.ACTIVITY).keys()
    return sound.stems_in(folder, within) if made_from == set(map(key_of, draft.notes)) else []


def _write_stems(draft: Draft, revision: Revision, agents: Agents, report: Report) -> Recording | None:
    """Take over stems that still fit, or else make them. Return the recording if that was needed."""
    folder = revision.folder
    if stems := _stems_of(draft, folder, files.UNCORRECTED) or _stems_of(draft, folder, ""):
        for stem in stems:
            revision.link(stem, f"{files.STEMS}/{stem.name}")
        return None
    report("Reading the sound", 0)
    sifted = sound.sifted_for(sound.recording_of(folder, draft.original, revision.scratch), draft)
    target = revision.work / files.STEMS
    sound.make_stems(sifted, draft, agents, target, lambda event: report("Making stems", _DONE_WITH_STEMS * event.done))
    return sifted.music


def save(draft: Draft, folder: Path, evidence: Heard | None, agents: Agents, report: Report) -> None:
    """Rewrite every file of the result at `folder`. A failure leaves it as it was."""
    with revising(folder) as revision:
        work = revision.work
        revision.supersede(files.NOTES, files.BEATS)
        has_stems = draft.original.scene.summary["settings"]["stems"]
        recording = _write_stems(draft, revision, agents, report) if has_stems else None

        report("Writing the notes, the score and the page", _DONE_WITH_STEMS)
        scene = scene_of(draft, work, recording)
        scene = replace(scene, summary=as_chosen_in(folder, scene.summary))
        rewrite_log(folder / files.ACTIVITY, work / files.ACTIVITY, decision_of(draft, scene))
        if keep_corrections(draft, work):
            for stem in sound.stems_in(folder, files.UNCORRECTED if has_original(folder) else ""):
                revision.link(stem, f"{files.UNCORRECTED}/{files.STEMS}/{stem.name}")
        if evidence:
            write_evidence(work / files.EVIDENCE, evidence)
        paper = engraving.paper_of(folder)
        write_files(scene, work, engraving.write_printed(scene, paper, work) if paper else ())
        revision.commit()
