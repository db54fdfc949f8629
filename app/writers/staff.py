"""One voice of one staff, as MusicXML notes: values, ties, triplets, beams and accidentals."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby

from hearout.integrator.rhythm import Meter
from hearout.writers.note_values import BEAT, Event, pieces
from hearout.writers.spelling import Key, step_and_alter

DIVISIONS = 96  # in a quarter note
TYPES = dict(
    zip(
        (3 << n for n in range(11)),
        ["128th", "64th", "32nd", "16th", "eighth", "quarter", "half", "whole", "breve", "long", "maxima"],
        strict=True,
    )
)
_ACCIDENTALS = {-1: "flat", 0: "natural", 1: "sharp"}


@dataclass(frozen=True)
class Sign:
    """One written note, chord or rest."""

    start: int
    end: int
    pitches: tuple[tuple[int, int], ...]  # written MIDI number, and place on the line of fifths
    ties: tuple[str, ...] = ()


def duration(ticks: int, meter: Meter) -> int:
    return round(ticks * meter.quarters * DIVISIONS / BEAT)


def signs_by_bar(
    events: list[Event], first: int, last: int, meter: Meter, triplets: set[int], key: Key, shift: int
) -> dict[int, list[Sign]]:
    """Fill the gaps with rests, and cut everything into signs. `shift` is semitones to written pitch."""
    bar, bars, filled = meter.beats * BEAT, defaultdict(list), list[Event]()
    for event in events:
        filled += [Event(filled[-1].end if filled else first, event.start), event]
    filled.append(Event(events[-1].end if events else first, last))
    for i, event in enumerate(filled):
        following = filled[i + 2].pitches if event.pitches and i + 2 < len(filled) else ()
        lead = following[0] + shift if len(following) == len(event.pitches) == 1 else None
        spelled = tuple((pitch + shift, key.spell(pitch + shift, lead)) for pitch in event.pitches)
        for number in range(event.start // bar, -(-event.end // bar)):
            for start, end in pieces(
                max(event.start, number * bar), min(event.end, (number + 1) * bar), meter, triplets, rest=not spelled
            ):
                ties = ("stop",) * (start > event.start) + ("start",) * (end < event.end)
                bars[number].append(Sign(start, end, spelled, ties if spelled else ()))
    return bars


def value_of(sign: Sign, meter: Meter, triplets: set[int]) -> tuple[int, bool, bool]:
    """Return the plain value's length in divisions, whether it is dotted, and whether it is of a triplet."""
    triplet = sign.start // BEAT in triplets and sign.end - sign.start < BEAT
    length = duration((sign.end - sign.start) * (3 if triplet else 2) // 2, meter)
    return (
        (length, False, triplet)
        if length in TYPES
        else (max((v for v in TYPES if v < length), default=3), True, triplet)
    )


def beams_of(signs: list[Sign], values: list[int]) -> list[str]:
    """Join the short notes of each beat."""
    flags = [
        (DIVISIONS // value).bit_length() - 1 if sign.pitches and value < DIVISIONS else 0
        for sign, value in zip(signs, values, strict=True)
    ]
    out = [""] * len(signs)
    for _, members in groupby(range(len(signs)), key=lambda i: (signs[i].start // BEAT, flags[i] > 0)):
        group = list(members)
        for i in group if len(group) > 1 else ():
            for level in range(1, flags[i] + 1):
                before, after = (j in group and flags[j] >= level for j in (i - 1, i + 1))
                hook = "forward hook" if i == group[0] else "backward hook"
                kind = ("continue" if after else "end") if before else "begin" if after else hook
                out[i] += f'<beam number="{level}">{kind}</beam>'
    return out


def accidentals_of(voices: list[list[Sign]], key: Key) -> set[tuple[int, int]]:
    """Return the (start, pitch) of the notes in one bar of a staff that need an accidental."""
    needed, current = set(), dict[int, int]()
    for sign in sorted((sign for signs in voices for sign in signs if "stop" not in sign.ties), key=lambda s: s.start):
        for pitch, fifths in sign.pitches:
            step, alter = step_and_alter(fifths)
            if current.get(pitch - alter, key.alteration(step)) != alter:
                needed.add((sign.start, pitch))
            current[pitch - alter] = alter
    return needed


def voice_xml(
    signs: list[Sign], meter: Meter, triplets: set[int], accidentals: set[tuple[int, int]], voice: int, staff: int
) -> str:
    """Return one bar of a voice. An even `voice` is a second one, whose rests are not drawn."""
    where, total = f"<voice>{voice}</voice>", duration(signs[-1].end - signs[0].start, meter)
    short = total <= 4 * DIVISIONS  # in a longer bar music21 takes the other staff's whole rest for a bar's too
    if short and not any(sign.pitches for sign in signs) and signs[-1].end - signs[0].start == meter.beats * BEAT:
        return f'<note><rest measure="yes"/><duration>{total}</duration>{where}<staff>{staff}</staff></note>'
    values, out = [value_of(sign, meter, triplets) for sign in signs], []
    for sign, (value, dotted, triplet), beams in zip(
        signs, values, beams_of(signs, [v[0] for v in values]), strict=True
    ):
        length = f"<duration>{duration(sign.end - sign.start, meter)}</duration>" + "".join(
            f'<tie type="{t}"/>' for t in sign.ties
        )
        kind = f"{length}{where}<type>{TYPES[value]}</type>{'<dot/>' * dotted}"
        ratio = (
            "<time-modification><actual-notes>3</actual-notes><normal-notes>2</normal-notes></time-modification>"
            * triplet
        )
        tuplet = '<tuplet type="start"/>' * (triplet and sign.start % BEAT == 0) + '<tuplet type="stop"/>' * (
            triplet and sign.end % BEAT == 0
        )
        for i, (pitch, fifths) in enumerate(sign.pitches or [(None, 0)]):
            marks = "".join(f'<tied type="{t}"/>' for t in sign.ties) + tuplet * (i == 0)
            tail = f"{ratio}<staff>{staff}</staff>{beams * (i == 0)}" + (
                f"<notations>{marks}</notations>" if marks else ""
            )
            if pitch is None and voice % 2 == 0 and not triplet:
                out.append(f"<forward>{length}</forward>")
                continue
            if pitch is None:
                out.append(("<note>" if voice % 2 else '<note print-object="no">') + f"<rest/>{kind}{tail}</note>")
                continue
            step, alter = step_and_alter(fifths)
            octave = f"<octave>{max((pitch - alter) // 12 - 1, 0)}</octave>"
            head = f"<pitch><step>{step}</step>{f'<alter>{alter}</alter>' * bool(alter)}{octave}</pitch>"
            accidental = f"<accidental>{_ACCIDENTALS[alter]}</accidental>" * ((sign.start, pitch) in accidentals)
            out.append(f"<note>{'<chord/>' * (i > 0)}{head}{kind}{accidental}{tail}</note>")
    return "\n".join(out)
