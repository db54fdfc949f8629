"""What engravers do with each instrument: its place in the score, its name, its transposition and its clefs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hearout.basics.instruments import BAND_BASSES, PROGRAMS_BY_FAMILY, SAXOPHONES, Family, facts_of
from hearout.basics.names import instrument_of, plain, printable
from hearout.basics.notes import Note, Player
from hearout.basics.viterbi import cheapest_path

HORN, BASSOON = facts_of("horn").program, facts_of("bassoon").program
_PLACES = {program: (family, rank) for family, own in PROGRAMS_BY_FAMILY.items() for rank, program in enumerate(own)}

_IN_KEY = {2: " in B♭", 3: " in A", 7: " in F", 9: " in E♭", 14: " in B♭", 21: " in E♭"}  # by transposition
LONGEST_SHORT_NAME = 5  # letters
_NUMBERED = re.compile(r"(.+?) +([0-9]+[a-z]?|[IVX]+|[A-Z])\.?")  # "Violin II", "Player 2", "Choir B"

SAXOPHONE_RANGE = range(58, 91)  # all are written from B flat 3 to F sharp 6
LOW_C, MIDDLE_C, HIGH_C = 48, 60, 72  # chords that reach beyond both the outer ones get a grand staff


@dataclass(frozen=True)
class Clef:
    """A clef, and the written pitches that its players read with ease."""

    sign: str
    line: int  # from the bottom
    lowest: int
    highest: int

    @property
    def middle(self) -> int:
        """The note on its middle line, in steps from C0."""
        return {"F": 24, "C": 28, "G": 32, "percussion": 32}[self.sign] + 2 * (3 - self.line)


CLEFS = {
    "treble": Clef("G", 2, 55, 127),
    "alto": Clef("C", 3, 48, 76),
    "tenor": Clef("C", 4, 50, 72),
    "bass": Clef("F", 4, 0, 64),
    "percussion": Clef("percussion", 2, 0, 127),  # its places are named as the treble's
}
# Costs, against 1 for a bar whose notes are a semitone beyond their clef's range.
CLEF_CHANGE_COST = 2.5
FIRST_CLEF_COST = 1.0  # for beginning in another than the player's own
RARITY_COSTS = np.array([0, 0.4, 1.3])  # for each bar in their own clef, in their second and in their third


def place_of(player: Player, players: Sequence[Player]) -> tuple[Family, float]:
    """Return a player's family and rank in it. A lone horn sits among the woodwind; an orchestra's are on top."""
    if not player.pitched:
        return Family.ACCOMPANIMENT, len(_PLACES)  # under the bass, as in a band's score
    unknown = (Family.ACCOMPANIMENT if player.chordal else Family.OTHERS, 0)
    family, rank = _PLACES.get(player.program, unknown)
    if family == Family.ACCOMPANIMENT and player.program == 0 and not player.chordal:  # an agent that names no program
        return Family.OTHERS, 0
    families = [_PLACES.get(each.program, unknown)[0] for each in players]
    if player.program == HORN and Family.WOODWIND in families:
        only_horns = all(each.program == HORN for each in players if each.program in PROGRAMS_BY_FAMILY[Family.BRASS])
        return (Family.WOODWIND, _PLACES[BASSOON][1] - 0.5) if only_horns else (family, -1)
    return family, rank


def reads_symbols(players: Sequence[Player]) -> bool:
    """Say whether a line-up reads chord symbols: it has a player of chords, or a band's bass or drums with others."""
    pitched = [player for player in players if player.pitched]
    is_band = len(pitched) < len(players) or any(player.program in BAND_BASSES for player in pitched)
    return any(player.chordal for player in pitched) or (is_band and len(pitched) > 1)


def _title(instrument: str) -> str:
    """A name that was typed with capitals keeps them."""
    title = printable(instrument.replace("_", " "))
    return title.capitalize() if title.islower() else title


def _shortened(title: str) -> str:
    """Return "Vln. II" for "Violin II"."""
    name, number = numbered.groups() if (numbered := _NUMBERED.fullmatch(title)) else (title, "")
    cut = name if len(name) <= LONGEST_SHORT_NAME else f"{name[: LONGEST_SHORT_NAME - 1].strip()}."
    return f"{facts_of(plain(name)).short_title or cut} {number}".strip()


def names_of(part: str, parts: Sequence[str], player: Player, shift: int) -> tuple[str, str]:
    """Return a part's name in full and in short, such as "Clarinet 1 in B♭" and "Cl. 1".

    A name is not shortened to what another player's would be.
    """
    instrument = player.instrument if part.startswith(player.instrument) else part
    number = part[len(instrument) + 1 :] or ("1" if any(instrument_of(each) == part != each for each in parts) else "")
    name = _title(instrument)
    others = {_title(instrument_of(each)) for each in parts if each != part} - {name}
    short = name if _shortened(name) in map(_shortened, others) else _shortened(name)
    if instrument == "saxophone" and shift in SAXOPHONES:
        name = f"{SAXOPHONES[shift]} saxophone"
    return f"{name} {number}".strip() + _IN_KEY.get(shift, ""), f"{short} {number}".strip()


def transposition_of(player: Player, notes: Sequence[Note]) -> int:
    """Return the semitones from sounding to written pitch. A saxophone is of the size that suits its notes best."""
    if player.instrument != "saxophone":
        return player.transposition
    return max(SAXOPHONES, key=lambda shift: sum(note.pitch + shift in SAXOPHONE_RANGE for note in notes))


def clef_for(player: Player, notes: Sequence[Note], shift: int) -> str:
    """Return the player's own clef, or else the one that suits the notes; "grand" for two staves."""
    if not player.pitched:
        return "percussion"
    if player.clef:
        return player.clef
    pitches = [note.pitch + shift for note in notes] or [round(player.centre)]
    if player.chordal and min(pitches) < LOW_C and max(pitches) > HIGH_C:
        return "grand"
    return "treble" if np.median(pitches) >= MIDDLE_C else "bass"


def clefs_by_bar(pitches: Sequence[Sequence[int]], own: str, player: Player, *, grand: bool) -> list[str]:
    """Return each bar's clef, given its written pitches. The staff's `own` is left only for a passage far outside."""
    others = ("treble", "bass") if grand else facts_of(player.instrument).clefs[1:]
    names = list(dict.fromkeys([own, *others]))

    def beyond(clef: Clef, bar: Sequence[int]) -> float:
        return sum(max(clef.lowest - pitch, pitch - clef.highest, 0) for pitch in bar) / max(len(bar), 1)

    costs = np.array([[beyond(CLEFS[name], bar) for name in names] for bar in pitches])
    has_notes = np.array([bool(bar) for bar in pitches])
    if not has_notes.any():
        return [own] * len(pitches)
    changes = CLEF_CHANGE_COST * (1 - np.eye(len(names)))
    first = FIRST_CLEF_COST * (np.arange(len(names)) > 0)
    path = cheapest_path(costs[has_notes] + RARITY_COSTS[: len(names)], changes, first)
    return [names[path[max(played - 1, 0)]] for played in np.cumsum(has_notes)]  # an empty bar keeps the last clef
