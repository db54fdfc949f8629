"""Give each written note of a stretch its times: those of the heard note that answers it, or else its chord's."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hearout.basics.units import Floats
from hearout.following.onsets import INSTANT, SHAKE, written_onsets
from hearout.following.pacing import onset_times, pace_at
from hearout.following.route import Stretch, reach_in
from hearout.frontend.note_finding import Found
from hearout.notation.reading.written import Ornament, Unrolled, Work, WrittenNote, unrolled

SNAP = 0.2  # seconds within which a written note takes a heard one's times
SHORTEST = 0.04  # seconds
_LATEST_SHARE = 0.6  # of its own length, and
_LATEST_EXTRA = 0.04  # these seconds: how late a short note may be heard
_COST_OF_DISTANCE = 4.0  # presence, for each second that a heard note lies from the expected onset
_PATH_SHARE = 0.4  # of a note's onset, that its chord's time gives: a slow attack is heard only roughly
_MOST_PULL = 0.019  # seconds, since a player may really be early or late
_LEAST_HELD = 0.5  # of its written length; a note that is heard to be shorter was masked
_MOST_OVERHELD = 0.08  # seconds; a note that is heard to be longer is ringing on
_GRACE_REACH = (0.3, 0.1)  # seconds before and after its main note's chord, within which a grace note starts
_AUDIBLE = 0.4  # the least presence of an ornament's note, or of a stretch's last
_FAR = 1e4  # quarter notes beyond the outermost onsets, up to which the tempo goes on


@dataclass(frozen=True)
class Sound:
    """One sound of a written note: most have one, and a trill has many. Times are seconds from the excerpt's start."""

    written: Unrolled
    chord: int  # its onset's row in the stretch
    due: float  # when that is played
    onset: float
    offset: float
    pitch: int
    partner: int | None = None  # the row of the heard note that answers it
    is_extra: bool = False  # a grace note, or one of an ornament's but the first


@dataclass(frozen=True)
class Aligned:
    """A stretch, note by note."""

    order: list[int]  # its bars' rows
    position: Floats  # of its onsets, in quarter notes from the first bar's start
    time: Floats
    sounds: list[Sound]  # in written order
    heard: Found  # the notes that start in it, which are the sounds' partners

    def seconds(self, position: Floats) -> Floats:
        """Return the times of positions. Beyond the outermost onsets the tempo goes on."""
        first, last = pace_at(self.position, self.time)[[0, -1]]
        positions = [self.position[0] - _FAR, *self.position, self.position[-1] + _FAR]
        return np.asarray(
            np.interp(position, positions, [self.time[0] - _FAR * first, *self.time, self.time[-1] + _FAR * last])
        )

    @property
    def start(self) -> float:
        """When its first note starts."""
        return min(sound.onset for sound in self.sounds)

    @property
    def end(self) -> float:
        """When its last note ends."""
        return max(sound.offset for sound in self.sounds)


def _partners(sounds: Sequence[Sound], heard: Found) -> dict[tuple[int, int], int]:
    """Return the best heard note for each chord and pitch. Each answers only the nearest note of its pitch."""
    by_pitch: dict[int, dict[int, Sound]] = defaultdict(dict)
    for sound in sounds:
        by_pitch[sound.pitch][sound.chord] = sound
    partners = {}
    for pitch, by_chord in by_pitch.items():
        own = sorted(by_chord.values(), key=lambda sound: sound.due)
        due, end = np.array([(sound.due, sound.offset) for sound in own]).T
        alike = np.flatnonzero(heard.pitch == pitch)
        nearest = np.searchsorted((due[1:] + due[:-1]) / 2, heard.onset[alike])
        delay = heard.onset[alike] - due[nearest]
        latest = np.minimum(SNAP, _LATEST_SHARE * (end - due) + _LATEST_EXTRA)[nearest]
        merit = heard.presence[alike] - _COST_OF_DISTANCE * np.abs(delay)
        for row in np.argsort(merit).tolist():
            if -SNAP < delay[row] < latest[row]:
                partners[own[nearest[row]].chord, pitch] = int(alike[row])
    return partners


def answered(sound: Sound, heard: Found, row: int, *, final: bool = False) -> Sound:
    """Give a sound nearly a heard note's onset, and its offset too if that is believable. A `final` one may be held."""
    onset, offset = float(heard.onset[row]), float(heard.offset[row])
    onset += min(max(_PATH_SHARE * (sound.due - onset), -_MOST_PULL), _MOST_PULL)
    long_enough = offset - onset > _LEAST_HELD * (sound.offset - onset)
    short_enough = final or offset < sound.offset + _MOST_OVERHELD
    offset = offset if long_enough and short_enough else sound.offset
    return replace(sound, onset=onset, offset=offset, pitch=int(heard.pitch[row]), partner=row)


def _ornament(sound: Sound, heard: Found, taken: set[int]) -> Iterator[Sound]:
    """Yield the sounds of a grace note, a trill or a tremolo as they are heard, and add them to those `taken`."""
    kind = sound.written.ornament
    before, after = _GRACE_REACH
    span = (
        (sound.due - before, sound.due + after)
        if kind is Ornament.GRACE
        else (sound.due - after, sound.offset - SHORTEST)
    )
    steps = SHAKE if kind is Ornament.TRILL else 0
    rows = [
        row
        for row in range(*np.searchsorted(heard.onset, span))
        if abs(heard.pitch[row] - sound.pitch) <= steps and heard.presence[row] > _AUDIBLE and row not in taken
    ]
    rows = rows[:1] if kind is Ornament.GRACE else rows
    taken.update(rows)
    sounds = [
        replace(
            sound,
            onset=float(heard.onset[row]),
            offset=float(heard.offset[row]),
            pitch=int(heard.pitch[row]),
            partner=row,
            is_extra=True,
        )
        for row in rows
    ]
    if kind is not Ornament.GRACE:
        if sound.partner is not None or not sounds:
            sounds.append(sound)
        else:
            sounds[0] = replace(sounds[0], is_extra=False)
    sounds.sort(key=lambda each: each.onset)
    ends = [each.onset for each in sounds[1:]] + [sound.due + after if kind is Ornament.GRACE else sound.offset]
    for each, end in zip(sounds, ends, strict=False):
        yield replace(each, offset=min(each.offset, end))


def align(
    work: Work,
    by_bar: Sequence[Sequence[tuple[int, WrittenNote]]],
    stretch: Stretch,
    heard: Found,
    span: tuple[float, float],
) -> Aligned:
    """Align a stretch to the notes that are heard to start within a `span` of seconds."""
    reach = reach_in(work)
    first, last = stretch.position[0] - INSTANT, stretch.position[-1] + reach
    notes = [note for note in unrolled(work.bars, by_bar, stretch.order) if first <= note.start <= last]
    written = written_onsets(notes, reach)
    heard = heard[slice(*np.searchsorted(heard.onset, span))]
    rough = np.interp(written.position, np.maximum.accumulate(stretch.position), stretch.time)
    timed = Aligned(stretch.order, written.position, onset_times(written, rough, heard).clip(*span), [], heard)
    dues, ends = timed.time[written.of_note].tolist(), timed.seconds(np.array([note.end for note in notes])).tolist()
    expected = [
        Sound(note, chord, due, due, end, note.pitch)
        for note, chord, due, end in zip(notes, written.of_note.tolist(), dues, ends, strict=True)
    ]
    partners = _partners([sound for sound in expected if sound.written.ornament is not Ornament.GRACE], heard)
    taken = set(partners.values())
    for sound in expected:
        kind = sound.written.ornament
        row = None if kind is Ornament.GRACE else partners.get((sound.chord, sound.pitch))
        if kind is Ornament.NONE:
            timed.sounds.append(sound if row is None else answered(sound, heard, row, final=sound.written.end > last))
        else:
            main = sound if row is None else replace(answered(sound, heard, row), offset=sound.offset)
            timed.sounds.extend(_ornament(main, heard, taken))
    silent_from = float(heard.offset[heard.presence > _AUDIBLE].max(initial=timed.time[-1]))  # players break off
    ends = (min(each.offset, max(silent_from, each.onset + SHORTEST)) for each in timed.sounds)
    sounds = zip(timed.sounds, ends, strict=True)
    return replace(timed, sounds=[each if end == each.offset else replace(each, offset=end) for each, end in sounds])
