"""Follow a written score through a recording: what is played, when, and with what faults."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hearout.basics.names import instrument_of
from hearout.basics.notes import Note
from hearout.following.matching import SHORTEST, SNAP, Aligned, Sound, align
from hearout.following.mistakes import Checked, checked
from hearout.following.onsets import INSTANT, heard_onsets
from hearout.following.route import find_route, map_of
from hearout.following.takes import Span, cut_at_stops
from hearout.following.timeline import Placed
from hearout.frontend.note_finding import Found
from hearout.frontend.recording import Recording
from hearout.notation.reading.written import Ornament, Work, notes_by_bar
from hearout.results.tables import NO_VELOCITY

HEARD, UNHEARD = 1.0, 0.5  # the confidence of a written note
_LAST_CHORD = 1.0  # seconds after its start, in which an ornament may go on
_TIMED = 0.6  # the presence from which a heard note's onset is its own


@dataclass(frozen=True)
class Entry:
    """A note of the performance, or one that is missing from it. Times are seconds from the excerpt's start."""

    note: Note  # as it was played, or as it was due
    written: int | None  # the pitch; None for an added note
    take: int
    bar: int  # the row among the bars as played
    beat: float
    heads: tuple[tuple[int, int, int], ...] = ()  # for each <note> element: the rows of its part, its bar and itself
    letter: str = ""  # of the written pitch
    chord: int = -1  # the same for notes that are written together
    heard_at: float = np.nan  # its onset, if that was heard clearly and is nobody else's
    is_missed: bool = False
    is_extra: bool = False  # a grace note, or a further one of an ornament
    is_plain: bool = True  # it has no ornament


def aligned_stretches(work: Work, heard: Found, duration: float, talk: Sequence[Span] = ()) -> list[Aligned]:
    """Find the stretches that are played, and align each."""
    score, onsets, by_bar = map_of(work), heard_onsets(heard), notes_by_bar(work)
    lengths = np.diff(score.lines)
    stretches = [cut for whole in find_route(score, onsets) for cut in cut_at_stops(whole, lengths, onsets, talk)]
    between = [(earlier.time[-1] + later.time[0]) / 2 for earlier, later in zip(stretches, stretches[1:], strict=False)]
    edges = [0.0, *between, duration - INSTANT]
    return [
        align(
            work,
            by_bar,
            each,
            heard,
            (max(each.time[0] - SNAP, edges[row]), min(each.time[-1] + _LAST_CHORD, edges[row + 1])),
        )
        for row, each in enumerate(stretches)
    ]


def _in_written_order(sounds: Sequence[Sound]) -> Iterator[Sound]:
    """Keep each part's notes in the order that they are written in."""
    latest: dict[int, tuple[int, float]] = {}  # by part: the chord, and the played onset
    for sound in sounds:
        chord, before = latest.get(sound.written.part, (-1, -1.0))
        if sound.is_extra:
            yield sound
            continue
        onset = max(sound.onset, before + INSTANT) if sound.chord > chord else sound.onset
        latest[sound.written.part] = sound.chord, onset if sound.chord > chord else min(onset, before)
        yield sound if onset == sound.onset else replace(sound, onset=onset)


def _note(onset: float, offset: float, pitch: int, part: str, confidence: float, duration: float) -> Note:
    onset = round(min(max(onset, 0), duration - INSTANT), 3)
    offset = round(min(max(offset, onset + SHORTEST), duration), 3)
    return Note(onset, offset, pitch, instrument_of(part), part, NO_VELOCITY, confidence)


def _entries(stretch: Placed, faults: Checked, work: Work, labels: Sequence[str], duration: float) -> Iterator[Entry]:
    sharers: dict[int | None, set[str]] = {}
    for sound in faults.sounds:
        sharers.setdefault(sound.partner, set()).add(labels[sound.written.part])
    aligned, heard = stretch.aligned, stretch.aligned.heard
    for row, sound in enumerate(_in_written_order(faults.sounds)):
        written, partner = sound.written, sound.partner
        confidence = UNHEARD if partner is None else HEARD
        bar, beat = stretch.place_of(written.start)
        is_plain = written.ornament is Ornament.NONE
        is_timed = is_plain and partner is not None and heard.presence[partner] > _TIMED and len(sharers[partner]) == 1
        yield Entry(
            _note(sound.onset, sound.offset, sound.pitch, labels[written.part], confidence, duration),
            written.pitch if is_plain else sound.pitch,
            stretch.take,
            stretch.first_row + bar,
            beat,
            heads=tuple((work.parts[written.part].row, stretch.first_row + at, head) for at, head in written.heads),
            letter=written.letter if is_plain or sound.pitch == written.pitch else "",
            chord=round(1000 * aligned.time[0]) + sound.chord,  # a stretch has fewer chords than milliseconds
            heard_at=float(heard.onset[partner]) if is_timed else np.nan,
            is_missed=row in faults.missed,
            is_extra=sound.is_extra,
            is_plain=is_plain,
        )
    for row, part in faults.added:
        onset, offset = float(heard.onset[row]), float(heard.offset[row])
        bar, beat = stretch.place_of(round(4 * float(np.interp(onset, aligned.time, aligned.position))) / 4)
        note = _note(onset, offset, int(heard.pitch[row]), labels[part], HEARD, duration)
        yield Entry(note, None, stretch.take, stretch.first_row + bar, beat, is_plain=False)


def entries_of(stretches: Sequence[Placed], work: Work, labels: Sequence[str], recording: Recording) -> list[Entry]:
    """Return the notes in order. One that a player has in two voices at once is one."""
    entries: dict[tuple[str, float, int], Entry] = {}
    for stretch in stretches:
        for entry in _entries(stretch, checked(recording, stretch.aligned), work, labels, recording.duration):
            key = entry.note.part, entry.note.onset, entry.note.pitch
            if twin := entries.get(key):
                longer = max(twin, entry, key=lambda each: (not each.is_extra, each.note.offset))
                entries[key] = replace(longer, heads=twin.heads + entry.heads)
            else:
                entries[key] = entry
    return sorted(entries.values(), key=lambda entry: entry.note)
