"""Hear the generated clips as the promoter does, and compare with the truth."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hearout.basics.notes import Candidates
from hearout.basics.settings import Settings
from hearout.basics.units import COLUMN, RATE, Floats, Indices, Mask
from hearout.buses.messages import PASSAGE_SECONDS
from hearout.frontend.context import in_context
from hearout.frontend.imprints import with_imprints
from hearout.frontend.initiator import frame_starts
from hearout.frontend.note_cues import cues_around
from hearout.frontend.note_finding import Found, find_notes
from hearout.frontend.promotion import View, describe
from hearout.frontend.spectra import level_of, pitch_features, spectra_of
from hearout.gathering import evidence_in
from hearout.integrator.weighing import Evidence
from hearout.models.networks import fingerprint, run_network
from training.synthesis.mixtures import SECONDS, Clip, derived, read_clips

TOLERANCE = 0.06  # seconds between a candidate's onset and a true note's
SLOW_TOLERANCE = 0.3  # the same, for a long note that fades in: it is better found late than not at all
LONG_NOTE = 0.4  # seconds
UNISON = 0.06  # seconds within which two notes of a pitch are heard as one
NOBODY = -1
FEWEST = 4  # candidates
EDGE = 0.1  # seconds at a clip's start, where it may begin in mid-note


def at_level_1(clip: Clip) -> Floats:
    """Return a clip's sound as the promoter gets it."""
    sound = clip.sound.astype(np.float32)
    return sound / np.float32(max(level_of(sound), 1))


def view_and_evidence(clip: Clip) -> tuple[View, Floats]:
    """Return a clip's spectra, and the promoter's layers for it."""
    spectra = spectra_of(at_level_1(clip))
    features = pitch_features(spectra)
    cuts = np.append(frame_starts(features), len(features))
    evidence = run_network("promoter", features[None, : len(features) // 4 * 4])[0]
    return View(0.0, spectra.magnitudes, spectra.middle, cuts), evidence


def candidates_in(_: np.random.Generator, clip: Clip) -> dict[str, Any]:
    """Return the fields of a clip's candidate notes, each with the timbre that it has by itself."""
    view, evidence = view_and_evidence(clip)
    found = find_notes(evidence, 0, evidence.shape[1] - 8)
    candidates, _, _ = describe(view, found, np.arange(len(found)), np.ones(len(found), bool), 440.0)
    return vars(candidates.but(cues=cues_around(evidence, found)))


def in_concert(clip: Clip) -> Candidates:
    """Return a concert's candidate notes as a run has them, described a passage at a time."""
    level = np.float32(max(level_of(clip.sound.mean(axis=1, dtype=np.float32)), 1))
    view, evidence = view_and_evidence(replace(clip, sound=clip.sound.mean(axis=1, dtype=np.float32)))
    found = find_notes(evidence, 0, evidence.shape[1] - 8)
    passage = found.onset // PASSAGE_SECONDS
    described = []
    for index in np.unique(passage):
        near = np.flatnonzero((passage <= index) & (found.offset > index * PASSAGE_SECONDS))
        described.append(describe(view, found[near], near, passage[near] == index, 440.0)[0])
    notes = Candidates.join(described).but(cues=cues_around(evidence, found))
    return with_imprints(in_context(notes, notes[:0]), found[:0], clip.sound / level, 0.0, 440.0)


def heard_in(use: str) -> list[tuple[Clip, Candidates]]:
    """Return each clip of a set that has a few candidate notes, with them and without its sound."""
    name = f"heard-{fingerprint('promoter')}-{fingerprint('timbre')}"
    heard = (Candidates(**fields) for fields in derived(use, name, candidates_in))
    silent = (replace(clip, sound=clip.sound[:0].copy(), stems=None) for clip in read_clips(use))
    return [(clip, notes) for clip, notes in zip(silent, heard, strict=True) if len(notes) > FEWEST]


def with_evidence(clips: Iterable[Clip], settings: Settings) -> Iterator[tuple[Clip, Evidence]]:
    """Run each clip with its players named. Yield those in which something is heard, with the actors' evidence."""
    for clip in clips:
        if evidence := evidence_in(clip.sound, RATE, clip.instruments, settings):
            yield clip, evidence


def onset_misses(found: Found | Candidates, notes: Floats) -> Floats:
    """Return (candidates, true notes): the seconds between their onsets, or infinity if the one is not the other."""
    onset, offset, pitch, _ = notes.T
    miss = np.where(found.pitch[:, None] == pitch, np.abs(found.onset[:, None] - onset), np.inf)
    shared = np.minimum(found.offset[:, None], offset) - np.maximum(found.onset[:, None], onset)
    sounded_before = (pitch == pitch[:, None]) & (onset < onset[:, None]) & (offset > onset[:, None] - SLOW_TOLERANCE)
    is_entry = ~sounded_before.any(axis=1)
    fades_in = is_entry & (shared > LONG_NOTE) & (miss < SLOW_TOLERANCE)
    return np.where((miss < TOLERANCE) | fades_in, miss, np.inf)


def matches(found: Found | Candidates, notes: Floats) -> Indices:
    """Return for each candidate the row of the true note that it is the nearest candidate to, or -1."""
    out = np.full(len(found), -1)
    for row, miss in enumerate(onset_misses(found, notes).T):
        if np.isfinite(miss).any():
            out[miss.argmin()] = row
    return out


def started_with(notes: Candidates, clip: Clip) -> Mask:
    """Return (candidates, true notes): the one that each candidate is, and those in unison with that."""
    onset, _, pitch, _ = clip.notes.T
    row = matches(notes, clip.notes)
    return (np.abs(onset[row, None] - onset) < UNISON) & (pitch[row, None] == pitch) & (row >= 0)[:, None]


def players_of(found: Found | Candidates, clip: Clip) -> Indices:
    """Return who plays each candidate; NOBODY for a ghost, and for a note that two start together."""
    onset, _, pitch, player = np.vstack([clip.notes, np.full(4, NOBODY)])[matches(found, clip.notes)].T
    twins = (np.abs(onset[:, None] - clip.notes[:, 0]) < UNISON) & (pitch[:, None] == clip.notes[:, 2])
    return np.where(twins.sum(axis=1) == 1, player, NOBODY).astype(int)


def is_known(found: Found | Candidates, clip: Clip, seconds: float = SECONDS) -> Mask:
    """Say for which candidates the truth is known: those away from the clip's ends, and from its doubts."""
    near = np.abs(found.onset[:, None] - clip.doubts[:, 0]) < 2 * TOLERANCE
    in_doubt = (near & (found.pitch[:, None] == clip.doubts[:, 2])).any(axis=1)
    inside = (found.onset > EDGE) & (found.onset < seconds - 10 * COLUMN)
    return inside & (~in_doubt | (matches(found, clip.notes) >= 0))
