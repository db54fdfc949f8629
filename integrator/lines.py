"""From beliefs to lines that can be played. This is where a note gets its player."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hearout.basics.notes import Candidates, Player
from hearout.basics.units import Floats, Indices, Mask
from hearout.buses.messages import Heard

NO_NOTE = 0  # the state of a candidate that nobody played; state p + 1 is player p

TOGETHER = 0.04  # seconds between onsets, within which a player has two notes at once
STRINGS = {40: (55, 62, 69, 76), 41: (48, 55, 62, 69), 42: (36, 43, 50, 57)}  # the open ones, by General MIDI program
WIDEST_HAND = 8  # semitones between the lowest and the highest finger on a fingerboard
LEAST_UNISON = 0.4  # the chance of several players from which a note gets them
FURTHER_CHANCES = (0.1, 0.2, 0.2)  # that a second, a third and a fourth must then have


@dataclass(frozen=True, eq=False)
class Lines:
    """Who has each note. One that several players start has a row for each, with one `number`."""

    heard: Heard
    players: tuple[Player, ...]
    state: Indices  # (rows,): NO_NOTE, or 1 + its player
    belief: Floats  # (rows, states)
    given: bool = False  # the user's score settled every state

    @property
    def kept(self) -> Mask:
        """(rows,): true for a note that some player has."""
        return self.state != NO_NOTE

    @property
    def player(self) -> Indices:
        """(rows,): each note's player, or -1 where it was not kept."""
        return self.state - 1


def lies_on(strings: Sequence[int], pitches: Sequence[int]) -> bool:
    """Say whether rising pitches can be stopped on as many strings, one on each."""
    stops = [pitch - string for pitch, string in zip(pitches, strings, strict=True)]
    fingers = [stop for stop in stops if stop] or [0]
    return min(stops) >= 0 and max(fingers) - min(fingers) <= WIDEST_HAND


@cache
def can_play(player: Player, pitches: tuple[int, ...]) -> bool:
    """Say whether a player can start these rising pitches at once. A bow takes neighbouring strings."""
    if len(pitches) == 1 or len(set(pitches)) < len(pitches):
        return len(pitches) == 1
    strings = STRINGS.get(player.program, ()) if player.polyphony > 1 and not player.chordal else ()
    if not strings:
        return player.chordal or len(pitches) <= player.polyphony
    reaches = range(len(strings) - len(pitches) + 1)
    return any(lies_on(strings[lowest : lowest + len(pitches)], pitches) for lowest in reaches)


def owners_of(notes: Candidates, players: Sequence[Player], belief: Floats, unison: Floats) -> list[list[int]]:
    """Return each note's players, given the `belief` in its states and the chance that it has several.

    The surest notes come first. Each goes to the likeliest player who can still play it, if those who can are together
    likelier than no note.
    """
    owners: list[list[int]] = [[] for _ in range(len(notes))]
    pitch = notes.pitch.tolist()
    first, stop = np.searchsorted(notes.onset, [notes.onset - TOGETHER, notes.onset + TOGETHER]).tolist()
    by_player = belief[:, 1:]
    chances, likeliest_first = by_player.tolist(), np.argsort(-by_player, axis=1, kind="stable").tolist()

    def free_for(row: int) -> list[int]:
        def is_free(player: int) -> bool:
            at_once = [pitch[other] for other in range(first[row], stop[row]) if player in owners[other]]
            return chances[row][player] > 0 and can_play(players[player], tuple(sorted([*at_once, pitch[row]])))

        return list(filter(is_free, likeliest_first[row]))

    surest = np.argsort(-by_player.max(axis=1), kind="stable")
    surest = surest[belief[surest, NO_NOTE] < 1 / 2]
    for row in surest.tolist():
        free = free_for(row)
        if sum(chances[row][player] for player in free) > belief[row, NO_NOTE]:
            owners[row].append(free[0])
    for row in surest[unison[surest] * (1 - belief[surest, NO_NOTE]) > LEAST_UNISON].tolist():
        further = zip(free_for(row) if owners[row] else [], FURTHER_CHANCES, strict=False)
        owners[row] += [player for player, least in further if by_player[row, player] > least]
    return owners


def lines_of(heard: Heard, players: tuple[Player, ...], belief: Floats, unison: Floats) -> Lines:
    """Give the notes their players. Each row of a unison has the belief that its player is among those."""
    owners = owners_of(heard.candidates, players, belief, unison)
    counts = np.array([len(own) for own in owners], int)
    rows = np.repeat(np.arange(len(owners)), np.maximum(counts, 1))
    state = np.array([1 + player for own in owners for player in own or [-1]], int)
    of_rows = belief[rows]
    shared = np.flatnonzero(counts[rows] > 1)
    presence = 1 - of_rows[shared, NO_NOTE]
    among_them = np.minimum(of_rows[shared, state[shared]] * (1 + (counts * unison - unison)[rows[shared]]), presence)
    of_rows[shared] = among_them[:, None] * np.eye(belief.shape[1])[state[shared]]
    of_rows[shared, NO_NOTE] = 1 - among_them
    return Lines(Heard(heard.candidates[rows], heard.traits[rows]), players, state, of_rows)
