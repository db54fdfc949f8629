"""Choose who plays each part of a clip: a real player or a sampled one, from the sources that its set may use.

| Set      | Real players                        | Sampled players                        | Rooms    |
|----------|-------------------------------------|----------------------------------------|----------|
| heard    | two thirds of those to train on     | all but tonejs                         | training |
| unheard  | the other third                     | tonejs, where it has the instrument    | training |
| all      | all of those to train on            | all                                    | training |
| drills   | the same                            | the same                               | training |
| repeats  | none                                | the same                               | training |
| songs    | as in all                           | the same                               | training |
| validate | the `validate` rows of solos/ alone | as in unheard, for scored parts        | held out |

Each set of SCORED has the players of one of those, in orderly parts (scoring.py).

A network that has trained on `heard` alone shows on `unheard` how far it can be trusted with unseen players.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from training.data.phrases import load_phrases
from training.data.samples import Voice, load_voices
from training.synthesis.real_players import RealPlayer

Random = np.random.Generator

SCORED = {"scored": "all", **{f"scored_{use}": use for use in ("heard", "unheard", "validate")}}  # and their players
SETS = ("heard", "unheard", "all", "drills", "repeats", "songs", "validate", *SCORED)
HELD_OUT = "tonejs"
SHARED_RECORDINGS = ("saxophone", "xylophone")  # other sources hold tonejs's recordings of these
SYNTHETIC = ("fluid", "musescore", "generaluser")
SYNTHETIC_WEIGHT = 0.45  # a soundfont's voice against a recorded one
UNHEARD_EVERY = 3  # one real player in so many of each instrument

# A relative's sound, moved by so many semitones, makes one more player of an instrument that has few.
RELATIVES = {
    "violin": (("viola", 3.5),),
    "viola": (("violin", -3.5), ("cello", 7.5)),
    "cello": (("viola", -8.0), ("double_bass", 5.5)),
    "double_bass": (("cello", -5.5),),
    "trumpet": (("trombone", 8.0),),
    "trombone": (("trumpet", -8.0),),
}
BORROWED = 0.25  # of the sampled players of those instruments
# Real players are moved less far, since their vibrato moves too.
REAL_RELATIVES = {"viola": ("violin", -4.2), "double_bass": ("cello", -6.0)}
OWN_PLAYER = 0.12  # the chance that a viola is the one real viola, not a violin made larger


def real_players(use: str) -> dict[str, list[RealPlayer]]:
    """Return each instrument's real players in a set."""
    groups: dict[str, dict[str, list]] = defaultdict(lambda: defaultdict(list))
    for phrase in load_phrases():
        if (phrase.use == "validate") == (use == "validate"):
            groups[phrase.instrument][phrase.player].append(phrase)
    chosen = {}
    for instrument, people in groups.items():
        players = sorted((RealPlayer(name, tuple(own)) for name, own in people.items()), key=lambda p: -p.seconds)
        unheard = players[1::UNHEARD_EVERY]
        heard = [player for player in players if player not in unheard]
        chosen[instrument] = {"heard": heard, "unheard": unheard}.get(use, players)
    return chosen


def sampled_players(use: str) -> dict[str, list[Voice]]:
    """Return each instrument's sampled voices in a set."""
    chosen = {}
    for instrument, voices in load_voices().items():
        can_leave_out = instrument not in SHARED_RECORDINGS
        unheard = [voice for voice in voices if voice.source == HELD_OUT and can_leave_out]
        heard = [voice for voice in voices if voice.source != HELD_OUT or not can_leave_out]
        chosen[instrument] = {"heard": heard, "unheard": unheard or voices, "validate": unheard or voices}.get(
            use, voices
        )
    return chosen


@dataclass(frozen=True)
class Roster:
    """The players of one set."""

    real: dict[str, list[RealPlayer]]
    sampled: dict[str, list[Voice]]
    borrows: bool  # an instrument with few real players may use a relative's

    @classmethod
    def of(cls, use: str) -> "Roster":
        """Load the players of one of SETS."""
        return cls(real_players(use), sampled_players(use), borrows=use != "validate")

    def real_share(self, name: str) -> float:
        """Return how often a part goes to a real player: the fewer there are, the sooner they are learned by heart."""
        count = len(self.real.get(name, ()))
        if name in REAL_RELATIVES:
            count += len(self.real.get(REAL_RELATIVES[name][0], ())) // 2
        return min(0.9, 0.25 + 0.15 * count) if count else 0.0

    def choose_real(self, random: Random, name: str, taken: list[str]) -> tuple[RealPlayer, float] | None:
        """Return a real player, if possible one who is not `taken`, and the semitones to move the sound by."""
        players, scale = self.real.get(name, []), 0.0
        if self.borrows and name in REAL_RELATIVES and not (players and random.random() < OWN_PLAYER):
            relative, scale = REAL_RELATIVES[name]
            players = self.real.get(relative, [])
        if not players:
            return None
        weights = np.array([player.seconds**0.5 * (1e-3 if player.name in taken else 1) for player in players])
        return players[random.choice(len(players), p=weights / weights.sum())], scale

    def choose_sampled(self, random: Random, name: str, *, plucked: bool = False) -> Voice:
        """Return a sampled voice: a bowed one for a string player, unless it is to be `plucked`."""
        source, scale = name, 0.0
        if plucked and random.random() < 1 / 2:
            source = "pizzicato"
        elif name in RELATIVES and random.random() < BORROWED:
            source, scale = RELATIVES[name][random.integers(len(RELATIVES[name]))]
        voices = self.sampled[source]
        if not plucked:
            voices = [voice for voice in voices if not voice.samples[0].struck] or voices
        weights = np.array([SYNTHETIC_WEIGHT if voice.source in SYNTHETIC else 1.0 for voice in voices])
        weights /= np.sqrt([sum(other.source == voice.source for other in voices) for voice in voices])
        voice = voices[random.choice(len(voices), p=weights / weights.sum())]
        return Voice(name, voice.source, voice.samples, scale)
