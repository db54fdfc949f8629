"""What the actors tell each other. docs/design.md shows the order in which these pass.

Times are seconds from the excerpt's start. `index` counts passages from 0, and `last` marks the final one.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hearout.basics.notes import Beat, Candidates, Chord, Frozen, Note, Player, Table, Traits
from hearout.basics.percussion import Stroke
from hearout.basics.units import COLUMN, Complexes, Floats, Indices, Mask

PASSAGE = 512  # columns (12 s): the frames of one passage travel together
PASSAGE_SECONDS = PASSAGE * COLUMN
MARGIN = 40  # columns of context on each side of a passage
EMPHASIS = 0.9  # frames and proposals pass x(k) - 0.9 x(k - 1), so that weak upper partials have a say
FRAME = 2048  # samples of a frame that are mediated, round its middle
NO_NOTE = 0  # the state of a candidate that nobody played; state p + 1 is player p

Purpose = Literal["listen", "mediate", "separate"]  # of each pass through the recording, in order


@dataclass(frozen=True, eq=False)
class Read(Frozen):
    """To the initiator: go through the recording."""

    purpose: Purpose


@dataclass(frozen=True, eq=False)
class Done(Frozen):
    """To the initiator: a passage has left the pipeline, so another may enter."""

    index: int


@dataclass(frozen=True, eq=False)
class Strokes(Frozen):
    """P-Bus, before the first round: the strokes of the whole recording, for an unpitched agent to name."""

    strokes: tuple[Stroke, ...]
    duration: float  # of the recording


@dataclass(frozen=True, eq=False)
class Struck(Frozen):
    """M-Bus: an unpitched agent's notes, in order. Its part has the agent's name."""

    player: Player
    notes: tuple[Note, ...]


@dataclass(frozen=True, eq=False)
class Passage(Frozen):
    """To the promoter, while listening: one passage, analysed and cut into frames."""

    index: int
    last: bool
    sound: Floats  # (samples,), with margins
    spectra: tuple[Floats, ...]  # (columns, bins) magnitudes for each window, without margins
    complex_spectrum: Complexes  # (columns, bins) of the middle window, without margins
    features: Floats  # (columns, features) for the promoter's network, with margins
    frame_starts: Indices  # columns from the passage's start


@dataclass(frozen=True, eq=False)
class Replay(Frozen):
    """To the promoter, while mediating: one passage's sound again, to cut the frames' waves from."""

    index: int
    last: bool
    sound: Floats  # (samples,), with margins


@dataclass(frozen=True, eq=False)
class Fundamentals(Table):
    """The notes sounding in each frame, ordered by frame."""

    frame: Indices
    number: Indices  # of the note
    pitch: Indices
    due: Mask  # true in the one frame where the note's label is at stake
    phase: Floats  # (rows, 5): the unwrapped phase of its fundamental at the frame's five columns
    harmonics: Complexes  # (rows, partials), relative to that phase
    clear: Mask  # (rows, partials): true where no other note has a partial there


@dataclass(frozen=True, eq=False)
class Promotion(Frozen):
    """P-Bus, first round: the notes that start in one passage."""

    index: int
    last: bool
    candidates: Candidates
    longer: tuple[tuple[int, float], ...]  # earlier notes that went on: number, new offset


@dataclass(frozen=True, eq=False)
class Frames(Frozen):
    """P-Bus, second round: one passage's frames and the fundamentals in them."""

    index: int
    last: bool
    times: Floats  # (frames,) of their middles
    waves: Floats  # (frames, FRAME), emphasised, at their old power
    fundamentals: Fundamentals


@dataclass(frozen=True, eq=False)
class Opinion(Frozen):
    """M-Bus: how well each note fits an agent; minus infinity where it stays silent."""

    agent: str
    player: Player
    timbre: Floats  # (notes, its players or 1), log likelihood
    own_timbre: Floats  # (notes,): that of each note as it was heard by itself, under the bank's timbre model
    memory: Floats  # (128 pitches, partials): the amplitudes that its tone memory expects


@dataclass(frozen=True, eq=False)
class Heard(Frozen):
    """To the integrator: the suspected notes, and what emerged from their strands, row for row."""

    candidates: Candidates
    traits: Traits


@dataclass(frozen=True, eq=False)
class Lines(Frozen):
    """To the integrator: the blackboard's organisation of the notes into one line for each player."""

    heard: Heard  # a note that two players may share has a second row, with the same number
    players: tuple[Player, ...]
    evidence: dict[str, Floats]  # by source, (notes, players), log likelihood
    memory: Floats  # (players, 128 pitches, partials)
    state: Indices  # (notes,): NO_NOTE, or 1 + its player
    support: Floats  # (notes, players): what the experts gave each player, in the winning hypothesis
    needed: Floats | None = None  # (notes,): as in `Filters`; None before mediation
    strokes: tuple[float, ...] = ()  # the unpitched player's onsets, rising; the integrator adds them
    final: bool = False  # the agents have adapted and been mediated
    given: bool = False  # the user's score settled every state, so no evidence was weighed

    @property
    def states(self) -> int:
        """How many states a note can be in."""
        return 1 + len(self.players)

    @property
    def kept(self) -> Mask:
        """(notes,): true for a note that some player has."""
        return self.state != NO_NOTE

    @property
    def player(self) -> Indices:
        """(notes,): each note's player, or -1 where it was not kept."""
        return self.state - 1


@dataclass(frozen=True, eq=False)
class Parts(Table):
    """How the notes read as the parts of an ensemble."""

    odds: Floats  # (notes, players): log odds of each one; minus infinity where its agent stays silent
    presence: Floats  # the chance that it is a note at all
    unison: Floats  # and, if so, that two players start it together


@dataclass(frozen=True, eq=False)
class Ensemble(Frozen):
    """To the blackboard and the conductor: who plays."""

    players: tuple[Player, ...]
    runner_up: tuple[str, ...] | None = None  # the instruments of the next best ensemble
    confidence: float | None = None  # the chance that the players are exactly these, if they were not named
    parts: Parts | None = None  # None if there are no notes, or the user's score has settled them


@dataclass(frozen=True, eq=False)
class Verdict(Frozen):
    """M-Bus: the integrator's first decision, for the agents to adapt to."""

    candidates: Candidates
    players: tuple[Player, ...]
    belief: Floats  # (notes, players)


@dataclass(frozen=True, eq=False)
class Claim(Frozen):
    """M-Bus: how strongly an agent holds each note to be its own."""

    agent: str
    strength: Floats  # (notes,): the sum of its players' beliefs


@dataclass(frozen=True, eq=False)
class Proposals(Frozen):
    """M-Bus: an agent's waveform for each fundamental of a passage that it may have played."""

    agent: str
    index: int
    rows: Indices  # of the passage's fundamentals
    waves: Floats  # (rows, FRAME)


@dataclass(frozen=True, eq=False)
class Filters(Frozen):
    """M-Bus: the mediator's filter for each of a passage's proposals."""

    index: int
    taps: dict[str, Floats]  # by agent, (rows, taps)
    numbers: Indices  # of the notes that were due
    needed: Floats  # for each, the share of its power that the residual would gain without it


@dataclass(frozen=True, eq=False)
class Activities(Frozen):
    """M-Bus: what an agent's waveform was for each note, over the whole recording."""

    agent: str
    activity: Floats  # (notes,): its power after the mediator's filter
    amplitudes: Floats  # (notes, partials) of the adapted template
    decays: bool  # its notes die away, as a piano's do


@dataclass(frozen=True, eq=False)
class Slides(Table):
    """Suspects that are no notes, but a singer's sound all the same: scoops, drift and half-sung syllables."""

    source: Indices  # its row in `heard`
    part: Indices


NO_SLIDES = Slides(*np.zeros((2, 0), int))


@dataclass(frozen=True, eq=False)
class Transcription(Frozen):
    """To the conductor, who passes it to the mediator if stems are wanted: the integrator's final decision."""

    notes: tuple[Note, ...]
    parts: tuple[str, ...]
    players: tuple[Player, ...]  # of each part
    beats: tuple[Beat, ...]
    meter: str
    chords: tuple[Chord, ...]
    sources: Indices  # each note's row in `heard`
    shares: Floats  # (notes, parts): the belief that each part played it
    heard: Heard
    slides: Slides = NO_SLIDES
    struck: Struck | None = None  # the unpitched part, which the fields above leave out

    @property
    def all_notes(self) -> tuple[Note, ...]:
        """The pitched notes, and then the unpitched."""
        return self.notes + (self.struck.notes if self.struck else ())

    @property
    def all_players(self) -> dict[str, Player]:
        """The player of each part; the unpitched one comes last."""
        unpitched = {self.struck.player.instrument: self.struck.player} if self.struck else {}
        return dict(zip(self.parts, self.players, strict=True)) | unpitched


@dataclass(frozen=True, eq=False)
class Span(Frozen):
    """To the mediator: make the stems of one passage."""

    index: int
    last: bool


@dataclass(frozen=True, eq=False)
class Separated(Frozen):
    """To the conductor: the stems are written."""
