"""What the actors tell each other. docs/design.md shows the order in which these pass.

Times are seconds from the excerpt's start. `index` counts passages from 0, and `last` marks the final one.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy import sparse

from hearout.basics.drift import Drift
from hearout.basics.notes import Beat, Candidates, Chord, Frozen, Note, Player, Table, Traits
from hearout.basics.percussion import Stroke
from hearout.basics.strands import Strands
from hearout.basics.units import COLUMN, Complexes, Floats, Indices, Mask

PASSAGE = 512  # columns (12 s): the frames of one passage travel together
PASSAGE_SECONDS = PASSAGE * COLUMN
MARGIN = 40  # columns of context on each side of a passage
EMPHASIS = 0.9  # frames and proposals pass x(k) - 0.9 x(k - 1), so that weak upper partials have a say
FRAME = 2048  # samples of a frame that are mediated, round its middle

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
    evidence: Floats | None = None  # the network's, if that has been asked already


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
class Held(Table):
    """Notes of earlier passages that still sound."""

    onset: Floats
    offset: Floats
    pitch: Indices
    presence: Floats


@dataclass(frozen=True, eq=False)
class Seeded(Frozen):
    """To the blackboard: a passage's strands, with the notes that seed its hypotheses."""

    promotion: Promotion
    strands: Strands
    held: Held
    drift: Drift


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
    timbre: Floats  # (notes,): log likelihood
    own_timbre: Floats  # (notes,): that of each note as it was heard by itself, under the bank's timbre model
    memory: Floats  # (128 pitches, partials): the amplitudes that its tone memory expects


@dataclass(frozen=True, eq=False)
class Heard(Frozen):
    """To the integrator: the candidate notes, and what emerged from their strands, row for row."""

    candidates: Candidates
    traits: Traits


@dataclass(frozen=True, eq=False)
class Echoes(Frozen):
    """To the integrator, before `Heard`: where the music returns."""

    likeness: sparse.csr_array  # (notes, notes): how sure it is that the one is another hearing of the other


@dataclass(frozen=True, eq=False)
class Support(Frozen):
    """To the integrator: what the blackboard's experts say of its verdict."""

    scores: Floats  # (notes, players): how well each note would go on each one's line


@dataclass(frozen=True, eq=False)
class Ensemble(Frozen):
    """To the conductor: who plays."""

    players: tuple[Player, ...]
    runner_up: tuple[str, ...] | None = None  # the instruments of the next best ensemble
    confidence: float | None = None  # the chance that the players are exactly these, if they were not named
    of_instruments: Mapping[str, float] | None = None  # and that each of their instruments plays
    left_out: str | None = None  # an instrument that plainly plays, though it was not named


@dataclass(frozen=True, eq=False)
class Imprints(Table):
    """How the notes' partials reach the microphones, on the scale of the whole recording."""

    onset: Floats
    pitch: Indices
    trust: Floats  # (notes, partials)
    values: Floats  # (notes, partials, the colour and then the axes of the place)


@dataclass(frozen=True, eq=False)
class Lesson(Frozen):
    """M-Bus, in each round of adapting: the integrator's latest reading, for the agents to learn their players from."""

    players: tuple[Player, ...]
    imprints: Imprints
    timbre: Floats  # (notes, axes)
    belief: Floats  # (notes, players): how far each note may teach each


@dataclass(frozen=True, eq=False)
class Adapted(Frozen):
    """M-Bus: how like each note is to one player's other notes. Zeros say nothing."""

    JUDGEMENTS: ClassVar = ("timbre", "place", "colour", "octave")

    player: int  # its column in the lesson
    timbre: Floats  # (notes,): log likelihood, by the adapted timbre model
    place: Floats  # and by the fingerprint, against the whole recording's mean
    colour: Floats
    octave: Floats  # how much louder than the player's the note's even partials are, against the odd
    expected: Floats  # (notes, partials, axes): the places at which the player would be heard


@dataclass(frozen=True, eq=False)
class Shared(Frozen):
    """To the integrator: the agents' answers to a lesson, and the mediator's."""

    adapted: tuple[Adapted, ...]  # by player
    shares: Floats  # (notes, players)


@dataclass(frozen=True, eq=False)
class Verdict(Frozen):
    """M-Bus: the integrator's last reading, from which the agents claim their notes."""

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


@dataclass(frozen=True, eq=False)
class Activities(Frozen):
    """M-Bus: what an agent's waveform was for each note, over the whole recording."""

    agent: str
    activity: Floats  # (notes,): its power after the mediator's filter
    amplitudes: Floats  # (notes, partials) of the adapted template
    decays: bool  # its notes die away, as a piano's do


@dataclass(frozen=True, eq=False)
class Slides(Table):
    """Candidates that are no notes, but a singer's sound all the same: scoops, drift and half-sung syllables."""

    source: Indices  # its row in `heard`
    part: Indices


NO_SLIDES = Slides(*np.zeros((2, 0), int))


@dataclass(frozen=True, eq=False)
class Transcription(Frozen):
    """To the conductor, who passes it to the mediator if stems are wanted: the integrator's final decision."""

    notes: tuple[Note, ...]
    parts: tuple[str, ...]
    players: tuple[Player, ...]  # of each part
    sources: Indices  # each note's row in `heard`
    shares: Floats  # (notes, parts): the belief that each part played it
    heard: Heard
    slides: Slides = NO_SLIDES
    beats: tuple[Beat, ...] = ()
    meter: str = ""
    chords: tuple[Chord, ...] = ()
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
