"""The experts. Each holds one grouping principle, and scores it from -0.5 (apart) to 0.5 (together)."""

from collections.abc import Iterable

import numpy as np

from hearout.basics.notes import ranges
from hearout.basics.units import COLUMN, Floats, pitch_of
from hearout.blackboard.features import MOVEMENT, FeaturedStrands, NoteEvents

REGION = 0.3  # seconds: the organisation hypothesis region


class Expert:
    """A grouping principle. Override the hooks for the levels where it has a say; one instance serves one search."""

    name = ""
    family = "emergent"
    weight = 1.0
    """Its weight in `hearout.streams`, where nothing else is known."""
    music_weight: float | None = None
    """Its weight in the main run, beside the agents' evidence. None: the same."""

    def fuse(self, strands: FeaturedStrands, a: Floats, b: Floats) -> Floats:
        """Score whether strands a[i] and b[i], which overlap in time, are one note."""
        raise NotImplementedError

    def follow(self, notes: NoteEvents, earlier: Floats, later: Floats) -> Floats:
        """Score whether note later[i] comes next after note earlier[i] in one line."""
        raise NotImplementedError

    def expect(self, notes: NoteEvents, history: Floats, new: int) -> Floats:
        """Score note `new` for each line; history[..., k] is its k-th latest of three notes."""
        raise NotImplementedError

    def remember(self, notes: NoteEvents, history: Floats, new: int) -> None:
        """Hear that note `new` has been committed to the line with this history."""


def having(experts: Iterable[Expert], hook: str) -> list[Expert]:
    return [expert for expert in experts if getattr(type(expert), hook) is not getattr(Expert, hook)]


def closeness(distance: Floats) -> Floats:
    """0.5 at no distance, 0 at distance 1, and -0.5 far away."""
    return np.asarray(1 / (1 + np.square(distance)) - 0.5)


class OnsetSynchrony(Expert):
    name, family, weight = "onset_synchrony", "primitive", 1.0

    def fuse(self, strands: FeaturedStrands, a: Floats, b: Floats) -> Floats:
        return closeness((strands.onset[a] - strands.onset[b]) / 0.06)


class OffsetSynchrony(Expert):
    name, family, weight = "offset_synchrony", "primitive", 0.3

    def fuse(self, strands: FeaturedStrands, a: Floats, b: Floats) -> Floats:
        return closeness((strands.offset[a] - strands.offset[b]) / 0.12)


class Proximity(Expert):
    """A strand that a neighbour in time and frequency captures is pulled away from one that nothing captures."""

    name, family, weight, music_weight = "proximity", "primitive", 6.5, 0.2

    def fuse(self, strands: FeaturedStrands, a: Floats, b: Floats) -> Floats:
        real = np.flatnonzero(~strands.seed)
        order = real[np.argsort(strands.onset[real], kind="stable")]
        ends = strands.offset[real]
        first, second = ranges(*np.searchsorted(strands.onset[order], [ends - 0.06, ends + REGION / 2]))
        first, second, pitch = real[first], order[second], pitch_of(strands.frequency)
        near = (np.abs(pitch[first] - pitch[second]) < 6) & (strands.onset[second] > strands.onset[first] + 0.05)
        first, second = first[near], second[near]
        gap = np.maximum(strands.onset[second] - strands.offset[first], 0)
        pull = (closeness((pitch[first] - pitch[second]) / 3) + 0.5) * np.cos(gap / REGION * np.pi)
        before, after = np.zeros((2, len(strands)))
        company = np.diff(np.searchsorted(strands.onset[order], strands.onset + np.array([[-0.03], [0.03]])), axis=0)[0]
        freedom = 1 / np.maximum(company, 1) ** 2  # a partial of another note captures nothing
        bond = 1 / np.maximum(company - 1, 1) ** 2  # and a rich tone holds its partials
        np.maximum.at(before, second, pull * freedom[first] * bond[second])
        np.maximum.at(after, first, pull * freedom[second] * bond[first])
        apart = np.abs(before[a] - before[b]) + np.abs(after[a] - after[b])
        return np.where(strands.seed[a] | strands.seed[b], 0, -apart / 4)


class Harmonicity(Expert):
    """Strands belong together when harmonic grouping gave them one fundamental, or one is a multiple of the other's."""

    name, family, weight, music_weight = "harmonicity", "primitive", 1.5, 3.0

    def fuse(self, strands: FeaturedStrands, a: Floats, b: Floats) -> Floats:
        same = np.nan_to_num(closeness(np.log(strands.fundamental[a] / strands.fundamental[b]) / 0.025), nan=-0.5)
        low, high = (
            np.minimum(strands.frequency[a], strands.frequency[b]),
            np.maximum(strands.frequency[a], strands.frequency[b]),
        )
        number = np.round(high / low)
        fit = (closeness(np.log(high / low / number) / 0.03) + 0.5) * number**-0.1 - 0.5
        return np.where(
            strands.seed[a] | strands.seed[b], 0.85 * fit + 0.15 * same, np.maximum(same, np.minimum(fit, 0.1))
        )


class CommonMovement(Expert):
    name, family, weight = "common_movement", "primitive", 0.6

    def fuse(self, strands: FeaturedStrands, a: Floats, b: Floats) -> Floats:
        lag = np.round((strands.onset[b] - strands.onset[a]) / COLUMN).astype(int)
        both = np.flatnonzero((np.abs(lag) < 4) & ~strands.seed[a] & ~strands.seed[b])
        windows = np.lib.stride_tricks.sliding_window_view(strands.movement.astype(np.float32), MOVEMENT - 4, axis=1)
        x, y = windows[a[both], 1 + np.maximum(lag[both], 0)], windows[b[both], 1 + np.maximum(-lag[both], 0)]
        score, dot = np.zeros(len(a)), "ij,ij->i"
        score[both] = np.einsum(dot, x, y) / (
            np.einsum(dot, x, x) + np.einsum(dot, y, y) + 0.02
        )  # steady strands say nothing
        return score


class PitchProximity(Expert):
    """The faster notes follow each other, the smaller the leap that still holds a line together."""

    name, weight, music_weight = "pitch_proximity", 1.0, 6.0
    # Semitones of reach at slow tempi, and the seconds at which half of it is left. scenarios/van_noorden.py fits them.
    reach, haste = 11.0, 0.083

    def follow(self, notes: NoteEvents, earlier: Floats, later: Floats) -> Floats:
        interval = np.maximum(notes.onset[later] - notes.onset[earlier], 0.05)
        leap = np.abs(notes.pitch[later] - notes.pitch[earlier]) / self.reach * (1 + np.square(self.haste / interval))
        return np.asarray(0.5 - leap / (leap + 2))


class TimbreTracks(Expert):
    name, weight, music_weight = "timbre_tracks", 0.6, 0.5

    def follow(self, notes: NoteEvents, earlier: Floats, later: Floats) -> Floats:
        difference = notes.track[earlier] - notes.track[later]
        return closeness(np.sqrt(np.einsum("ijk,ijk->ij", difference, difference)).mean(axis=1) / 0.4)


class DurationSimilarity(Expert):
    """Notes of one length belong together: the principle that Godsmark and Brown's model lacks."""

    name, weight, music_weight = "duration_similarity", 0.4, 0.5

    def follow(self, notes: NoteEvents, earlier: Floats, later: Floats) -> Floats:
        length = np.log2(notes.offset - notes.onset + 0.01)
        return closeness((length[earlier] - length[later]) / 0.8)


class Metre(Expert):
    """A line's next note is expected after its last interval, or half or twice that."""

    name, family, weight, music_weight = "metre", "schema", 0.1, 0.5

    def expect(self, notes: NoteEvents, history: Floats, new: int) -> Floats:
        last = notes.onset[history[..., 0]]
        ratio = np.log2((np.abs(notes.onset[new] - last) + 0.01) / (np.abs(last - notes.onset[history[..., 1]]) + 0.01))
        return np.asarray(0.5 * np.cos(2 * np.pi * ratio) / (1 + ratio * ratio))


class Motifs(Expert):
    """Two intervals that were heard before, at any pitch, predict the one that followed them."""

    name, family, weight, music_weight = "motifs", "schema", 0.1, 0.5

    def __init__(self) -> None:
        self.counts = np.zeros((32, 32, 32))
        self.scores = np.zeros((32, 32, 32))

    def _intervals(self, notes: NoteEvents, history: Floats, new: int) -> tuple[Floats, Floats, Floats]:
        pitch = (notes.pitch[history] + 0.5).astype(int)
        last = pitch[..., 0]
        return (pitch[..., 1] - pitch[..., 2]) & 31, (last - pitch[..., 1]) & 31, (round(notes.pitch[new]) - last) & 31

    def expect(self, notes: NoteEvents, history: Floats, new: int) -> Floats:
        return np.asarray(self.scores[self._intervals(notes, history, new)])

    def remember(self, notes: NoteEvents, history: Floats, new: int) -> None:
        first, second, third = self._intervals(notes, history, new)
        self.counts[first, second, third] += 1
        self.scores[first, second] = 0.5 * self.counts[first, second] / (self.counts[first, second].sum() + 1)


BUILT_IN = tuple(Expert.__subclasses__())


def panel(extra: Iterable[type[Expert]] = (), without: Iterable[str] = (), *, music: bool) -> list[Expert]:
    """Return fresh experts with their weights for the task. A user's expert replaces a built-in one of its name."""
    kinds = {kind.name or kind.__name__: kind for kind in (*BUILT_IN, *extra)}
    experts = [kind() for name, kind in kinds.items() if not {name, f"{kind.family}_experts"} & set(without)]
    for expert in experts:
        if music and expert.music_weight is not None:
            expert.weight = expert.music_weight
    return [expert for expert in experts if expert.weight]


def opinion(experts: Iterable[Expert], hook: str, things: FeaturedStrands | NoteEvents, a: Floats, b: Floats) -> Floats:
    """Return the weighted sum of what the experts say of each pair."""
    total = np.zeros(len(a))
    for expert in having(experts, hook) if len(a) else ():
        scores = np.asarray(getattr(expert, hook)(things, a, b), float)
        if scores.shape != total.shape or not np.isfinite(scores).all():
            raise ValueError(f"the expert {type(expert).__name__} must return one finite score for each pair")
        total += expert.weight * scores
    return total
