"""Choose between tunings whole semitones apart, which fit the sound equally.

The same sound is D major at 415 Hz and D flat major at 440 Hz. Each rival reads the notes `shift` semitones higher,
and has a tuning that much lower. It is weighed by how usual that tuning is for the line-up, by the key, by the players'
lowest notes and by their open strings. All evidence is in nats.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import special

from hearout.agents import timbre_model
from hearout.agents.builtin import BUILT_IN
from hearout.basics.drift import STEADY
from hearout.basics.errors import warn
from hearout.basics.instruments import BAROQUE, WITH_AGENTS, Family, facts_of, members_of
from hearout.basics.units import MIDI_PITCHES, Floats, Indices, pitch_of
from hearout.frontend.open_strings import JUDGED, openness
from hearout.frontend.recording import Recording
from hearout.frontend.survey import Opening, opening_of
from hearout.frontend.tuning import STANDARD, moved

Players = Mapping[str, int]
"""The lowest pitch of each instrument; 0 where that is not known."""

SHIFTS = np.array([0, 1, 2, -1])
CLOSE = 2.0  # nats, within which a rival is named
LOWEST_USUAL = 424.0  # Hz; a score that shows a lower tuning may itself be a semitone high

# How usual a tuning is. These are judged.
MODERN_WIDTH = 0.2  # semitones round 440 Hz, within which one is as usual as another
PREFERENCE = 8.0  # nats for each semitone further: the classical 430 Hz then beats 455.6 Hz by five to one
PERIOD_PITCHES = {415.3: 0.1, 392.0: 0.01}  # Hz, and the odds of each against modern pitch, for a baroque line-up
PERIOD_WIDTH = 0.25  # semitones: the deviation about each
OTHER_LINE_UP = 0.03  # times those odds
KIT = {"drums": MIDI_PITCHES}  # as a player: it is no period instrument, and has no low notes

# The percentage of passages in each signature, from five flats to six sharps; `benchmarks/tuning.py` counts them.
QUARTET_KEYS = np.array([1.3, 5.2, 12.8, 15.4, 13.6, 12.3, 11.2, 13.2, 8.0, 3.9, 1.7, 1.5])
SONG_KEYS = np.array([4.2, 9.8, 9.8, 8.5, 9.6, 12.3, 12.7, 10.5, 9.2, 7.9, 2.6, 2.8])
_SCALE = np.isin(np.arange(12), [0, 2, 4, 5, 7, 9, 11])  # C major and A minor
_LEADING_NOTE = 8  # of A minor, which that key's signature lacks
_CLASS_CHANCES = np.where(_SCALE, 0.125, np.where(np.arange(12) == _LEADING_NOTE, 0.045, 0.02))
SCALES = np.array([np.roll(np.log(_CLASS_CHANCES), 7 * sharps) for sharps in range(-5, 7)])  # (signatures, classes)
NOTES_PER_KEY = 40  # notes that count as independent; music modulates, so more notes do not fix its key better

OUT_OF_RANGE = 2.0  # nats for each note just under the lowest that can be played, but the first, which may be a ghost
MOST_OUT_OF_RANGE = 3  # notes that count; more may be one hum or one retuned string
JUST_UNDER, WELL_UNDER = 2, 7  # semitones

ON_STRINGS = 1.5  # nats, if all the notes near open strings fall on them: music for strings is written round them
RINGING = 2.0  # nats for each deviation by which those pitches are steadier than others
FEW_NOTES = 20  # so few get half the weight, in both
FEW_SECONDS = 3.0  # likewise, and for the key as well

SETTLED = 30.0  # nats for the reading that a score agrees with
TRANSPOSITIONS = np.arange(-12, 13)  # of the notes, that are compared with it
LEAST_LIKENESS = 0.7  # of the two's shares of each pitch, from 0 to 1

HEARD_NOTES = 60  # whose timbres tell an unnamed line-up
GUESSED_RANGE = 0.5  # the weight of its range: a violin's lowest notes may be a viola's, and a cello's a bass's
GUESSED_COST = 0.4  # nats against leaving the nearest tuning on the strength of that guess
MOSTLY_BOWED = 0.45  # of those
PLAINLY_THERE = 0.2  # of those, from which another instrument plays too


def is_baroque(players: Players) -> bool:
    """Say whether these might be period instruments. Singers and brass may join them, but do not set the pitch."""
    leading = {name for name in players if facts_of(name).family not in (Family.VOICES, Family.BRASS)}
    return bool(leading) and leading <= BAROQUE


def usualness(tuning: float, players: Players) -> float:
    """Weigh a tuning before anything is heard."""
    distance = abs(float(pitch_of(tuning) - pitch_of(STANDARD)))
    from_period = (pitch_of(tuning) - pitch_of(list(PERIOD_PITCHES))) / PERIOD_WIDTH
    period = np.dot(list(PERIOD_PITCHES.values()), np.exp(-np.square(from_period) / 2))
    modern = np.exp(-PREFERENCE * max(distance - MODERN_WIDTH, 0))
    return float(np.log(modern + period * (1 if is_baroque(players) else OTHER_LINE_UP)))


def key_evidence(pitch: Indices, players: Players) -> float:
    """Weigh how common the music's key signature is: strings seldom play in D flat."""
    counts = np.bincount(pitch % 12, minlength=12) * min(1.0, NOTES_PER_KEY / max(len(pitch), 1))
    is_sung = any(facts_of(name).family == Family.VOICES for name in players)
    return float(special.logsumexp(SCALES @ counts, b=SONG_KEYS if is_sung else QUARTET_KEYS))


def range_evidence(pitch: Indices, shift: int, players: Players) -> float:
    """Weigh the notes that a reading leaves just under the lowest player's range. Lower ones show another player."""
    under = min(players.values(), default=0) - pitch
    too_low = ((under > shift) & (under <= JUST_UNDER)).sum() - ((under > JUST_UNDER) & (under <= WELL_UNDER)).sum()
    return -OUT_OF_RANGE * float(np.clip(too_low - 1, 0, MOST_OUT_OF_RANGE))


def open_string_evidence(pitch: Indices, steadiness: Floats, players: Players) -> Floats:
    """Weigh, for each of SHIFTS, how much the open strings are played, and how they ring."""
    strings = np.array(sorted({string for name in players for string in facts_of(name).open_strings}), int)
    heard_at = strings - SHIFTS[:, None]
    played = np.bincount(pitch, minlength=MIDI_PITCHES)[heard_at].sum(axis=1)
    ringing = steadiness[heard_at].sum(axis=1) / np.sqrt(max(np.isin(strings, JUDGED).sum(), 1))
    weight = len(pitch) / (len(pitch) + FEW_NOTES)
    return np.asarray(weight * (ON_STRINGS * played / max(played.max(), 1) + RINGING * ringing))


def score_shift(pitch: Indices, written: Sequence[int]) -> int:
    """Return the shift that makes the pitches most like some stretch of a score, which may hold other movements too.

    It is 0 if the score is more than a semitone off, as a part for an instrument in B flat is.
    """
    size = len(pitch)
    starts = range(0, max(len(written) - size, 0) + 1, size // 2 + 1)
    stretches = np.array([np.bincount(written[first : first + size], minlength=MIDI_PITCHES) for first in starts])
    heard = np.array([np.bincount(pitch + shift, minlength=MIDI_PITCHES) for shift in TRANSPOSITIONS]) / size
    likeness = (np.sqrt(heard) @ np.sqrt(stretches.T / stretches.sum(axis=1))).max(axis=1)  # Bhattacharyya's
    best = int(TRANSPOSITIONS[likeness.argmax()])
    return best if abs(best) == 1 and likeness.max() > LEAST_LIKENESS else 0


def likely_players(opening: Opening) -> Players:
    """Guess as much of an unnamed line-up as bears on the tuning: whether it is strings, and who is with them."""
    points = opening.timbres(HEARD_NOTES)
    fits = [timbre_model.log_likelihood(points, BUILT_IN[name]().bank.timbre) for name in WITH_AGENTS]
    shares = dict(zip(WITH_AGENTS, special.softmax(fits, axis=0).mean(axis=1), strict=True))
    if sum(shares[name] for name in members_of(Family.STRINGS)) < MOSTLY_BOWED:
        return {}
    names = ["violin"]
    for lower in ("cello", "double_bass"):
        if (opening.pitch < lowest_of(names[-1]) - JUST_UNDER).sum() > 1:
            names.append(lower)
    names += [name for name in shares if shares[name] > PLAINLY_THERE and not facts_of(name).open_strings]
    return {name: lowest_of(name) for name in names}


def lowest_of(name: str) -> int:
    """Return how low a known instrument goes."""
    return (facts_of(name).pitch_range or (0,))[0]


def weighed(opening: Opening, named: Players, written: Sequence[int], *, kit: bool) -> Floats:
    """Return the nats of each of SHIFTS."""
    players = {**(named or likely_players(opening)), **(KIT if kit else {})}
    recording, pitch = opening.recording, opening.pitch
    nats = np.array([usualness(moved(recording.tuning, -shift), players) for shift in SHIFTS])
    if written:
        return np.asarray(nats + SETTLED * (score_shift(pitch, written) == SHIFTS))
    of_range = np.array([range_evidence(pitch, shift, players) for shift in SHIFTS])
    nats += of_range if named else GUESSED_RANGE * of_range
    of_music = np.array([key_evidence(pitch + shift, players) for shift in SHIFTS])
    if not is_baroque(players):  # nor do open strings stand out beside a piano's, which are all steady
        return np.asarray(nats + of_music)
    if any(facts_of(name).open_strings for name in players) and recording.drift is STEADY:
        steadiness = openness((passage.sound for passage in opening.passages), recording.tuning, pitch)
        of_music += open_string_evidence(pitch, steadiness, players)
    doubt = 0 if named else GUESSED_COST * (SHIFTS != 0)
    return np.asarray(nats - doubt + of_music * recording.duration / (recording.duration + FEW_SECONDS))


def advice(taken: float, other: float) -> str:
    """Name the option that selects another tuning."""
    steps = round(float(pitch_of(other) - pitch_of(taken)))
    error = f"{('a semitone', 'a tone', 'three semitones')[abs(steps) - 1]} {'high' if steps > 0 else 'low'}"
    return f"if every note is {error}, pass --tuning {other:.0f}"


def settle_tuning(recording: Recording, name: str, players: Players, written: Sequence[int], *, kit: bool) -> Recording:
    """Return the recording with the likeliest tuning. A warning names any that is close, and one that was left.

    `players` is empty if they are not named. `written` are the pitches of a score, in order. `kit` says that a
    drummer keeps time.
    """
    if cents := round(100 * recording.drift.furthest):
        way = "rises" if cents > 0 else "sinks"
        warn(f"{name}: its pitch {way} by up to {abs(cents)} cents; the notes keep the key in which it began")
    opening = opening_of(recording)
    nats = weighed(opening, players, written, kit=kit) if len(opening.pitch) else np.where(SHIFTS, -np.inf, 0)
    tunings = [moved(recording.tuning, -shift) for shift in SHIFTS.tolist()]
    best = int(nats.argmax())
    taken = tunings[best]
    is_named = nats > nats[best] - CLOSE
    is_named[0] |= not written or taken < LOWEST_USUAL
    if others := [advice(taken, other) for other in compress(tunings, is_named) if other != taken]:
        warn("; ".join([f"{name}: A4 is taken as {taken:g} Hz", *others]))
    return replace(recording, tuning=taken) if SHIFTS[best] else replace(recording, ahead=opening.by_index)
