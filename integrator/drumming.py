"""What the integrator does with an unpitched player's notes: they help to find the beats, and join the result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hearout.basics.notes import Note
from hearout.basics.percussion import CRASH, CYMBALS, KICKS
from hearout.basics.scopes import Played
from hearout.basics.units import Floats, Indices
from hearout.buses.events import Labelled
from hearout.buses.messages import Transcription

TOGETHER = 0.05  # seconds between onsets
OCTAVE = 12  # semitones by which a kick lies under the pitch that it borrows, and the other drums over it
LONGEST_ACCENT = 1.0  # seconds for which a drum counts as sounding, if no other follows
USUAL_BASS = 43  # the pitch that a drum borrows where nobody else has played
USUAL_LEVEL = 0.5  # the amplitude of a drum at velocity 100
NO_EVIDENCE = -99.0  # nats, as the integrator shows for a player who cannot have played a note


def borrowed_pitches(played: Played, onsets: Floats) -> Indices:
    """Return the lowest pitch that starts with each onset, or else the latest, so that a drum changes no harmony."""
    if not len(played):
        return np.full(len(onsets), USUAL_BASS)
    stops = np.maximum(np.searchsorted(played.onset, onsets + TOGETHER), 1)
    firsts = np.minimum(np.searchsorted(played.onset, onsets - TOGETHER), stops - 1)
    return np.array([played.pitch[first:stop].min() for first, stop in zip(firsts, stops, strict=True)])


def with_drums(played: Played, strokes: Sequence[Note]) -> Played:
    """Add the strokes as one more player's notes, for the beats to be found from.

    Hi-hat and ride fill every gap and so hide the accents. They count only if nobody else plays.
    """
    timekeeping = set(CYMBALS) - {CRASH} if len(played) else set()
    notes = [note for note in strokes if note.pitch not in timekeeping]
    if not notes:
        return played
    onset = np.array([note.onset for note in notes])
    following = np.append(onset, np.inf)[np.searchsorted(onset, onset + TOGETHER)]
    is_kick = np.array([note.pitch in KICKS for note in notes])
    drums = Played(
        onset=onset,
        offset=np.minimum(following, onset + LONGEST_ACCENT),
        pitch=borrowed_pitches(played, onset) + np.where(is_kick, -OCTAVE, OCTAVE),
        player=np.full(len(notes), played.player.max(initial=-1) + 1),
        level=USUAL_LEVEL * np.square(np.array([note.velocity for note in notes]) / 100),
    )
    everything = Played.join([played, drums])
    return everything[np.argsort(everything.onset, kind="stable")]


def with_struck_reasons(reasons: Iterator[Labelled], result: Transcription) -> Iterator[Labelled]:
    """Yield the events of the pitched notes, with a value for the unpitched part too, and then those of its notes."""
    if not result.struck:
        yield from reasons
        return
    for reason in reasons:
        evidence = {name: [*values, NO_EVIDENCE] for name, values in reason.evidence.items()}
        evidence["belief"][-1] = 0.0
        yield replace(reason, evidence=evidence)
    first_number = int(result.heard.candidates.number.max(initial=-1)) + 1
    for number, note in enumerate(result.struck.notes, first_number):
        belief = [0.0] * len(result.parts) + [note.confidence]
        yield Labelled(
            time=note.onset,
            actor="integrator",
            note=number,
            offset=note.offset,
            pitch=note.pitch,
            part=note.part,
            confidence=note.confidence,
            runner_up="no note",
            evidence={"belief": belief},
            velocity=note.velocity,
        )
