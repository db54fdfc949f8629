"""The experts. Each holds one grouping principle, and scores it from -0.5 (apart) to 0.5 (together).

An expert's numbers stand in its class. They and the weights were tuned by hand, but for those of `PitchProximity`.
In the main run the experts of lines add little to the network of players, so their weights there are small.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from hearout.basics.notes import ranges
from hearout.basics.units import COLUMN, Floats, Indices, pitch_of
from hearout.blackboard.features import MOVEMENT, FeaturedStrands, NoteEvents

REGION = 0.3  # seconds: the organisation hypothesis region
TOGETHER, APART = 0.5, -0.5


class Expert:
    """A grouping principle. Override the hooks for the levels where it has a say; one instance serves one search."""

    name = ""
    family = "emergent"
    weight = 1.0
    """Its weight in `hearout.streams`, where nothing else is known."""
    music_weight: float | None = None
    """Its weight in the main run, beside the agents' evidence. None: the same."""

    def fuse(self, strands: FeaturedStrands, a: Indices, b: Indices) -> Floats:
        """Score whether strands a[i] and b[i], which overlap in time, are one note."""
        raise NotImplementedError

    def follow(self, notes: NoteEvents, earlier: Indices, later: Indices) -> Floats:
        """Score whether note later[i] comes next after note earlier[i] in one line."""
        raise NotImplementedError

    def expect(self, notes: NoteEvents, history: Indices, new: int) -> Floats:
        """Score note `new` for each line; history[..., k] is its k-th latest of three notes."""
        raise NotImplementedError

    def remember(self, notes: NoteEvents, history: Indices, new: int) -> None:
        """Hear that note `new` has been committed to the line with this history."""


def having(experts: Iterable[Expert], hook: str) -> list[Expert]:
    """Return the experts that override a hook."""
    return [expert for expert in experts if getattr(type(expert), hook) is not getattr(Expert, hook)]


def nearness(distance: Floats) -> Floats:
    """Return 1 at no distance, a half at distance 1, and 0 far away."""
    return 1 / (1 + np.square(distance))


def closeness(distance: Floats) -> Floats:
    """Return the score of a distance: TOGETHER at none, 0 at distance 1, and APART far away."""
    return nearness(distance) + APART


class OnsetSynchrony(Expert):
    """Strands that start together belong together."""

    name = "onset_synchrony"
    family = "primitive"
    weight = 1.0
    neutral_lag = 0.06  # seconds

    def fuse(self, strands: FeaturedStrands, a: Indices, b: Indices) -> Floats:
        """Compare the onsets."""
        return closeness((strands.onset[a] - strands.onset[b]) / self.neutral_lag)


class OffsetSynchrony(Expert):
    """Strands that end together belong together, though less surely."""

    name = "offset_synchrony"
    family = "primitive"
    weight = 0.3
    neutral_lag = 0.12  # seconds

    def fuse(self, strands: FeaturedStrands, a: Indices, b: Indices) -> Floats:
        """Compare the offsets."""
        return closeness((strands.offset[a] - strands.offset[b]) / self.neutral_lag)


class Proximity(Expert):
    """A strand that a neighbour in time and frequency captures is pulled away from one that nothing captures."""

    name = "proximity"
    family = "primitive"
    weight = 6.5
    music_weight = 0.2
    longest_overlap = 0.06  # seconds, of a strand with the neighbour after it
    longest_gap = REGION / 2  # seconds between them, at which the pull has fallen to nothing
    least_delay = 0.05  # seconds between their onsets
    widest_leap = 6  # semitones between them
    half_pull_leap = 3  # semitones
    common_onset = 0.03  # seconds within which strands start in company

    def fuse(self, strands: FeaturedStrands, a: Indices, b: Indices) -> Floats:
        """Count against a pair how differently its strands are captured. Seeds are left out."""
        from_before, from_after = self.capture(strands)
        difference = np.abs(from_before[a] - from_before[b]) + np.abs(from_after[a] - from_after[b])  # from 0 to 2
        return np.where(strands.seed[a] | strands.seed[b], 0, APART * difference / 2)

    def capture(self, strands: FeaturedStrands) -> tuple[Floats, Floats]:
        """Return each strand's strongest pull from a neighbour before it, and from one after it, from 0 to 1."""
        real = np.flatnonzero(~strands.seed)
        by_onset = real[np.argsort(strands.onset[real], kind="stable")]
        onsets = strands.onset[by_onset]

        def starting_near(times: Floats, ahead: float, behind: float) -> tuple[Indices, Indices]:
            return np.searchsorted(onsets, times - ahead), np.searchsorted(onsets, times + behind)

        # Pair each strand with those that start about where it ends, near its pitch.
        ending, starting = ranges(*starting_near(strands.offset[real], self.longest_overlap, self.longest_gap))
        earlier = real[ending]
        later = by_onset[starting]
        pitch = pitch_of(strands.frequency)
        leap = np.abs(pitch[earlier] - pitch[later])
        neighbours = (leap < self.widest_leap) & (strands.onset[later] > strands.onset[earlier] + self.least_delay)
        earlier = earlier[neighbours]
        later = later[neighbours]
        gap = np.maximum(strands.onset[later] - strands.offset[earlier], 0)
        pull = nearness(leap[neighbours] / self.half_pull_leap) * np.cos(gap / self.longest_gap * np.pi / 2)

        first, stop = starting_near(strands.onset, self.common_onset, self.common_onset)
        company = stop - first  # the strands that start with each, itself among them
        captures = 1 / np.maximum(company, 1) ** 2  # a partial of another note captures nothing
        lets_go = 1 / np.maximum(company - 1, 1) ** 2  # and a rich tone holds its partials
        from_before = np.zeros(len(strands))
        from_after = np.zeros(len(strands))
        np.maximum.at(from_before, later, pull * captures[earlier] * lets_go[later])
        np.maximum.at(from_after, earlier, pull * captures[later] * lets_go[earlier])
        return from_before, from_after


class Harmonicity(Expert):
    """Strands belong together when harmonic grouping gave them one fundamental, or one is a multiple of the other's."""

    name = "harmonicity"
    family = "primitive"
    weight = 1.5
    music_weight = 3.0
    neutral_fundamentals = 0.025  # the log ratio of two fundamentals that scores 0
    neutral_mistuning = 0.03  # the log ratio to a whole multiple that scores 0
    number_power = -0.1  # of the harmonic number: a high one fits more easily by chance
    seed_multiple_share = 0.85  # against a seed, whose fundamental is known, the multiple counts most
    best_bare_multiple = 0.1  # the most that two strands score without a common fundamental

    def fuse(self, strands: FeaturedStrands, a: Indices, b: Indices) -> Floats:
        """Compare the fundamentals, and see how near the frequencies' ratio is to a whole number."""
        apart = np.log(strands.fundamental[a] / strands.fundamental[b])
        same_fundamental = np.nan_to_num(closeness(apart / self.neutral_fundamentals), nan=APART)

        frequencies = strands.frequency[a], strands.frequency[b]
        ratio = np.maximum(*frequencies) / np.minimum(*frequencies)
        number = np.round(ratio)
        mistuning = np.log(ratio / number)
        multiple = nearness(mistuning / self.neutral_mistuning) * number**self.number_power + APART

        with_seed = self.seed_multiple_share * multiple + (1 - self.seed_multiple_share) * same_fundamental
        among_strands = np.maximum(same_fundamental, np.minimum(multiple, self.best_bare_multiple))
        return np.where(strands.seed[a] | strands.seed[b], with_seed, among_strands)


class CommonMovement(Expert):
    """Strands whose frequencies move in parallel belong together."""

    name = "common_movement"
    family = "primitive"
    weight = 0.6
    longest_lag = 3  # columns between two onsets
    stillness = 0.02  # squared semitones, added to the movements' energy, so that steady strands say nothing

    def fuse(self, strands: FeaturedStrands, a: Indices, b: Indices) -> Floats:
        """Correlate the two movements over the same columns, leaving out the later strand's first."""
        lag = np.round((strands.onset[b] - strands.onset[a]) / COLUMN).astype(int)
        compared = (np.abs(lag) <= self.longest_lag) & ~strands.seed[a] & ~strands.seed[b]
        lag = lag[compared]
        steps = MOVEMENT - 1 - self.longest_lag
        stretches = np.lib.stride_tricks.sliding_window_view(strands.movement.astype(np.float32), steps, axis=1)
        of_a = stretches[a[compared], 1 + np.maximum(lag, 0)]
        of_b = stretches[b[compared], 1 + np.maximum(-lag, 0)]

        def dot(x: Floats, y: Floats) -> Floats:
            return np.einsum("ij,ij->i", x, y)

        score = np.zeros(len(a))
        score[compared] = dot(of_a, of_b) / (dot(of_a, of_a) + dot(of_b, of_b) + self.stillness)
        return score


class PitchProximity(Expert):
    """The faster notes follow each other, the smaller the leap that still holds a line together."""

    name = "pitch_proximity"
    weight = 1.0
    music_weight = 0.42
    # scenarios/van_noorden.py fits these two.
    reach = 11.0  # semitones at slow tempi; a leap of twice the reach scores 0
    half_reach_interval = 0.083  # seconds between onsets at which half of the reach is left
    shortest_interval = 0.05  # seconds: notes that start closer count as this far apart

    def follow(self, notes: NoteEvents, earlier: Indices, later: Indices) -> Floats:
        """Measure the leap against the reach at its speed."""
        interval = np.maximum(notes.onset[later] - notes.onset[earlier], self.shortest_interval)
        shrinking = 1 + np.square(self.half_reach_interval / interval)
        reaches = np.abs(notes.pitch[later] - notes.pitch[earlier]) / self.reach * shrinking
        return TOGETHER - reaches / (reaches + 2)


class TimbreTracks(Expert):
    """Notes whose brightness and amplitude run the same course belong together."""

    name = "timbre_tracks"
    weight = 0.6
    music_weight = 0.035
    neutral_distance = 0.4  # between two tracks' points, on average

    def follow(self, notes: NoteEvents, earlier: Indices, later: Indices) -> Floats:
        """Compare the tracks point for point."""
        difference = notes.track[earlier] - notes.track[later]  # (pairs, points, 2)
        distances = np.sqrt(np.einsum("ijk,ijk->ij", difference, difference))
        return closeness(distances.mean(axis=1) / self.neutral_distance)


_LEAST_TIME = 0.01  # seconds, added to a time before it is compared by ratio


class DurationSimilarity(Expert):
    """Notes of one length belong together: the principle that Godsmark and Brown's model lacks."""

    name = "duration_similarity"
    weight = 0.4
    music_weight = 0.035
    neutral_doublings = 0.8  # from one length to the other

    def follow(self, notes: NoteEvents, earlier: Indices, later: Indices) -> Floats:
        """Compare the lengths by their ratio."""
        log_length = np.log2(notes.offset - notes.onset + _LEAST_TIME)
        return closeness((log_length[earlier] - log_length[later]) / self.neutral_doublings)


class Metre(Expert):
    """A line's next note is expected after its last interval, or half or twice that."""

    name = "metre"
    family = "schema"
    weight = 0.1
    music_weight = 0.035

    def expect(self, notes: NoteEvents, history: Indices, new: int) -> Floats:
        """Favour a whole number of doublings from the last interval to the new one, and the fewer the more."""
        onset = notes.onset.take(history)
        new_interval = np.abs(notes.onset.item(new) - onset[..., 0]) + _LEAST_TIME
        last_interval = np.abs(onset[..., 0] - onset[..., 1]) + _LEAST_TIME
        doublings = np.log2(new_interval / last_interval)
        return TOGETHER * np.cos(2 * np.pi * doublings) / (1 + np.square(doublings))


class Motifs(Expert):
    """Two intervals that were heard before, at any pitch, predict the one that followed them."""

    name = "motifs"
    family = "schema"
    weight = 0.1
    music_weight = 0.035
    intervals = 32  # that are told apart: semitones are counted modulo this

    def __init__(self) -> None:
        self.counts = np.zeros((self.intervals,) * 3)  # of three intervals in a row
        self.scores = np.zeros_like(self.counts)

    def expect(self, notes: NoteEvents, history: Indices, new: int) -> Floats:
        """Score by how often the new interval has followed the last two."""
        pitch = (notes.pitch.take(history.T) + 0.5).astype(int)  # the latest first
        to_new = int(notes.pitch.item(new) + 0.5) - pitch[0]
        motif = pitch[1] - pitch[2], pitch[0] - pitch[1], to_new
        cells = np.ravel_multi_index(motif, self.scores.shape, mode="wrap")  # modulo `intervals`
        return np.asarray(self.scores.take(cells).T)

    def remember(self, notes: NoteEvents, history: Indices, new: int) -> None:
        """Count the motif. One more is counted for an interval that has not yet been heard."""
        pitches = [int(notes.pitch.item(note) + 0.5) for note in (*history[::-1].tolist(), new)]
        first, second, third = ((later - earlier) % self.intervals for earlier, later in pairwise(pitches))
        followers = self.counts[first, second]
        followers[third] += 1
        self.scores[first, second] = followers * (TOGETHER / (followers.sum() + 1))


BUILT_IN = tuple(Expert.__subclasses__())


def panel(extra: Iterable[type[Expert]] = (), without: Iterable[str] = (), *, music: bool) -> list[Expert]:
    """Return fresh experts with their weights for the task. A user's expert replaces a built-in one of its name."""
    kinds = {kind.name or kind.__name__: kind for kind in (*BUILT_IN, *extra)}
    switched_off = set(without)
    experts = [kind() for name, kind in kinds.items() if switched_off.isdisjoint({name, f"{kind.family}_experts"})]
    for expert in experts:
        if music and expert.music_weight is not None:
            expert.weight = expert.music_weight
    return [expert for expert in experts if expert.weight]


def opinion(
    experts: Iterable[Expert], hook: str, things: FeaturedStrands | NoteEvents, a: Indices, b: Indices
) -> Floats:
    """Return the weighted sum of what the experts say of each pair."""
    total = np.zeros(len(a))
    if not len(a):
        return total
    for expert in having(experts, hook):
        scores = np.asarray(getattr(expert, hook)(things, a, b), float)
        if scores.shape != total.shape or not np.isfinite(scores).all():
            raise ValueError(f"the expert {type(expert).__name__} must return one finite score for each pair")
        total += expert.weight * scores
    return total
