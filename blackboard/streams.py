"""Hearing streams with no trained network and no knowledge of instruments. The numbers were tuned by hand."""

from collections.abc import Sequence

import numpy as np

from hearout.basics.strands import Strands
from hearout.basics.units import MIDI_PITCHES, Floats, Indices, pitch_of
from hearout.blackboard.emergent import Hypotheses, find_lines
from hearout.blackboard.experts import Expert
from hearout.blackboard.features import FeaturedStrands, NoteEvents, featured, seeds, timbre_tracks
from hearout.blackboard.primitive import RELEASE, group_freely, group_round_seeds
from hearout.frontend.strands.sieve import EARLY, sieved_notes

# From notes to streams. Costs are on the experts' scale.
MOST_STREAMS = 8
NEW_STREAM_COST = 0.5  # fusion is the default, and streaming takes time to build up
TOGETHER_COST = 0.5  # of two notes at once in one stream
LEGATO = 0.08  # seconds of overlap that are not yet two notes at once
SAME_ONSET = 0.03  # seconds between onsets that are
WAITING_COST = 0.25  # proximity in time: of a stream's resting while another note goes by
LONGEST_WAIT = 2  # notes
SAME_CHORD = 0.04  # seconds within which an earlier onset is not counted as the note before
MOSTLY = 0.5  # of a line's notes
REGISTER_BLUR = 2  # semitones
VALLEY = 0.5  # of the notes' density on either side, under which two registers are apart
_FORBIDDEN = 1e6
_NO_NOTE_YET = -100.0  # the onset and offset that an empty stream looks back on

# From strands to notes.
RICH_ATTACK = 7  # strands that start together, and so may be several notes'
FAINTEST = 0.06  # amplitude of a note, the recording's level being 1
MASKED_SHARE = 0.15  # of the strongest strand at its onset, under which a note is not heard
ATTACK = 0.06  # seconds after the onset, in which a strand that starts can still mask it
MAIN_SHARE = 0.3  # of a group's strongest strand, from which a strand sets the note's times
PARTIAL_MISS = 0.03  # of its frequency, by which a strand may miss a partial of the fundamental
WIDEST_MISS = 0.15  # of the fundamental, however high the partial
NUMBER_POWER = -0.15  # of a harmonic number, so that the highest fundamental that fits wins


class StreamRules:
    """The `emergent.Rules` of `hearout.streams`: every note is in a stream, and streams open as they are needed."""

    registers = np.zeros(MOST_STREAMS)

    def __init__(self, notes: NoteEvents) -> None:
        # An empty stream's history holds -1, which picks the row that is added here.
        self.onset = np.append(notes.onset, _NO_NOTE_YET)
        self.offset = np.append(notes.offset, _NO_NOTE_YET)
        note_before = np.searchsorted(notes.onset, notes.onset - SAME_CHORD) - 1  # in any stream
        self.pace = notes.onset - self.onset[note_before]

    def own_scores(self, new: int) -> Floats:
        """Return (1 + streams,): no note is left out, and no stream is favoured."""
        return np.append(-_FORBIDDEN, np.zeros(MOST_STREAMS))

    def local_scores(self, hypotheses: Hypotheses, new: int, opinions: Floats) -> Floats:
        """Return (hypotheses, streams), for going on with a stream or for opening the first unused one."""
        last = hypotheses.history[:, :, 0]
        rest = self.onset[new] - self.offset[last]
        together = (rest < -LEGATO) | (self.onset[new] - self.onset[last] < SAME_ONSET)
        notes_waited = np.clip(rest / self.pace[new], 0, LONGEST_WAIT)
        going_on = opinions - TOGETHER_COST * together - WAITING_COST * notes_waited

        unused = last < 0
        out_of_turn = np.cumsum(unused, axis=1) > 1
        return np.where(unused, -NEW_STREAM_COST - _FORBIDDEN * out_of_turn, going_on)


def fundamental_of(members: FeaturedStrands) -> float:
    """Return the highest fundamental that explains most of a group: a strand's own frequency, or a missing one."""
    weight = members.amplitude * (members.offset - members.onset)
    options = np.concatenate([members.frequency, members.fundamental[np.isfinite(members.fundamental)]])
    ratio = members.frequency / options[:, None]  # (options, members)
    number = np.maximum(np.round(ratio), 1)
    fits = np.abs(ratio - number) < np.minimum(PARTIAL_MISS * number, WIDEST_MISS)
    best = int(((fits * number**NUMBER_POWER) @ weight).argmax())

    implied = members.frequency / number[best]
    return float(np.average(implied[fits[best]], weights=weight[fits[best]]))


def heard_note(members: FeaturedStrands, everything: FeaturedStrands) -> tuple[float, float, float] | None:
    """Return the onset, offset and fundamental of a group of strands; None if it is too faint or is masked."""
    amplitude = np.linalg.norm(members.amplitude)
    if amplitude <= FAINTEST:
        return None
    main = members[members.amplitude > MAIN_SHARE * members.amplitude.max()]
    onset = float(np.median(main.onset))
    at_onset = (everything.onset < onset + ATTACK) & (everything.offset > onset)
    if amplitude <= MASKED_SHARE * everything.amplitude[at_onset].max():
        return None
    return onset, float(main.offset.max()), fundamental_of(members)


def notes_among(strands: Strands, experts: Sequence[Expert], tuning: float) -> NoteEvents:
    """Fuse strands into notes, and let their pitches and timbre tracks emerge.

    A rich attack may be a chord, so harmonic grouping seeds its notes. The other strands are grouped freely.
    """
    table = featured(strands)
    seeded = seeds(*sieved_notes(table, tuning, RICH_ATTACK))
    note_of = group_round_seeds(table, seeded, experts)
    rows = list(zip(seeded.onset, seeded.offset, seeded.frequency, strict=True))

    in_a_chord = (table.onset[:, None] > seeded.onset - EARLY) & (table.onset[:, None] < seeded.offset - RELEASE)
    loose = np.flatnonzero((note_of < 0) & ~in_a_chord.any(axis=1))
    group_of_loose = group_freely(table[loose], experts)
    for group in np.unique(group_of_loose):
        members = loose[group_of_loose == group]
        if note := heard_note(table[members], table):
            note_of[members] = len(rows)
            rows.append(note)
    onset, offset, frequency = np.array(rows).reshape(-1, 3).T
    track = timbre_tracks(strands, note_of, onset, offset, frequency)
    return NoteEvents(onset, offset, pitch_of(frequency, tuning), track)[np.lexsort((frequency, onset))]


def registers_of(pitch: Floats) -> Indices:
    """Number the registers that these pitches lie in, from the lowest. Few notes lie between two registers."""
    semitones = np.arange(MIDI_PITCHES)
    density = np.exp(-0.5 * np.square((semitones[:, None] - pitch) / REGISTER_BLUR)).sum(axis=1)
    fullest_below = np.maximum.accumulate(density)
    fullest_above = np.maximum.accumulate(density[::-1])[::-1]
    valleys = 1 + np.flatnonzero((density[1:-1] < density[:-2]) & (density[1:-1] <= density[2:]))
    deep = density[valleys] < VALLEY * np.minimum(fullest_below, fullest_above)[valleys]
    return np.searchsorted(valleys[deep], pitch)


def streams_of(notes: NoteEvents, experts: Sequence[Expert]) -> Indices:
    """Return each note's stream, numbered from 0 in order of entry.

    Lines that mostly move in chords are not heard one by one, but as one stream in each register.
    """
    line, _ = find_lines(notes, StreamRules(notes), experts)
    _, attack, notes_of_attack = np.unique(notes.onset, return_inverse=True, return_counts=True)
    in_chords = np.bincount(line, notes_of_attack[attack] > 1)
    fused = (in_chords > MOSTLY * np.bincount(line))[line]
    line[fused] = 1 + MOST_STREAMS + registers_of(notes.pitch[fused])
    _, entry, stream = np.unique(line, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(entry))[stream]
