"""Hearing streams with no trained network and no knowledge of instruments."""

from collections.abc import Sequence

import numpy as np

from hearout.basics.units import Floats, pitch_of
from hearout.blackboard.emergent import Hypotheses, find_lines
from hearout.blackboard.experts import Expert
from hearout.blackboard.features import FeaturedStrands, NoteEvents, featured, timbre_tracks
from hearout.blackboard.primitive import group_freely
from hearout.frontend.peaks import Strands

MOST_STREAMS = 8
NEW_STREAM = 0.5  # the cost of opening one: fusion is the default, and streaming takes time to build up
TOGETHER = 0.5  # the cost of two notes at once in one stream
WAITING = 0.25  # proximity in time: the cost of a stream's resting while another note goes by
FAINTEST = 0.06  # amplitude of a note, the recording's level being 1


class StreamRules:
    registers = np.zeros(MOST_STREAMS)

    def __init__(self, notes: NoteEvents) -> None:
        self.onset, self.offset = np.r_[notes.onset, -100.0], np.r_[notes.offset, -100.0]
        self.pace = (
            notes.onset - self.onset[np.searchsorted(notes.onset, notes.onset - 0.04) - 1]
        )  # since any last note

    def own_scores(self, new: int) -> Floats:
        return np.r_[-1e6, np.zeros(MOST_STREAMS)]

    def local_scores(self, hypotheses: Hypotheses, new: int, opinions: Floats) -> Floats:
        last = hypotheses.history[:, :, 0]
        rest, unused = self.onset[new] - self.offset[last], last < 0
        together = (rest < -0.08) | (self.onset[new] - self.onset[last] < 0.03)
        going_on = opinions - TOGETHER * together - WAITING * np.clip(rest / self.pace[new], 0, 2)
        return np.where(unused, -NEW_STREAM - 1e6 * (np.cumsum(unused, axis=1) > 1), going_on)


def fundamental_of(members: FeaturedStrands) -> float:
    """Return the highest fundamental that explains most of a group: a strand's own frequency, or a missing one."""
    weight = members.amplitude * (members.offset - members.onset)
    options = np.r_[members.frequency, members.fundamental[np.isfinite(members.fundamental)]]
    ratio = members.frequency / options[:, None]
    number = np.maximum(np.round(ratio), 1)
    fits = np.abs(ratio - number) < np.minimum(0.03 * number, 0.15)
    best = int(((fits * number**-0.15) @ weight).argmax())
    return float(np.average((members.frequency / number[best])[fits[best]], weights=weight[fits[best]]))


def notes_among(strands: Strands, experts: Sequence[Expert], tuning: float) -> NoteEvents:
    """Fuse strands into notes, and let their pitches and timbre tracks emerge."""
    table = featured(strands)
    groups, found = group_freely(table, experts), []
    for group in np.unique(groups):
        members = table[groups == group]
        main = members[members.amplitude > 0.3 * members.amplitude.max()]
        if np.linalg.norm(members.amplitude) > FAINTEST:
            onset = float(np.median(main.onset))
            during = (table.onset < onset + 0.06) & (table.offset > onset)
            if np.linalg.norm(members.amplitude) > 0.15 * table.amplitude[during].max():
                found.append((onset, float(main.offset.max()), fundamental_of(members), group))
    onset_, offset, frequency, group = np.array(sorted(found)).reshape(-1, 4).T
    note_of = np.full(groups.max(initial=0) + 1, -1)
    note_of[group.astype(int)] = np.arange(len(group))
    return NoteEvents(
        onset_, offset, pitch_of(frequency, tuning), timbre_tracks(strands, note_of[groups], onset_, offset, frequency)
    )


def streams_of(notes: NoteEvents, experts: Sequence[Expert]) -> Floats:
    """Return each note's stream, numbered from 0 in order of entry."""
    return find_lines(notes, StreamRules(notes), experts)[0] - 1
