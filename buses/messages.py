"""What the actors tell each other. docs/design.md shows the order in which these pass."""

from dataclasses import dataclass

from hearout.basics.notes import Beat, Candidates, Chord, Frozen, Note, Player, Table, Traits
from hearout.basics.units import Floats

PASSAGE = 512  # columns (12 s): the frames of one passage travel together
MARGIN = 40  # columns of context on each side of a passage
EMPHASIS = 0.9  # frames and proposals pass x(k) - 0.9 x(k - 1), so that weak upper partials have a say
FRAME = 2048  # samples of a frame that are mediated, round its middle


@dataclass(frozen=True, eq=False)
class Read(Frozen):
    """To the initiator: go through the recording. `purpose` is "listen", "mediate" or "separate"."""

    purpose: str


@dataclass(frozen=True, eq=False)
class Done(Frozen):
    """To the initiator: a passage has left the pipeline, so another may enter."""

    index: int


@dataclass(frozen=True, eq=False)
class Passage(Frozen):
    index: int
    last: bool
    sound: Floats  # with margins
    spectra: tuple[Floats, ...] = ()  # magnitudes for each window; the margins are cut off
    complex_spectrum: Floats | None = None  # of the middle window
    features: Floats | None = None  # with margins
    frame_starts: Floats | None = None  # columns from the passage's start


@dataclass(frozen=True, eq=False)
class Fundamentals(Table):
    """The notes sounding in each frame, ordered by frame."""

    frame: Floats
    number: Floats  # of the note
    pitch: Floats
    due: Floats  # true in the one frame where the note's label is at stake
    phase: Floats  # (rows, 5): the unwrapped phase of its fundamental at the frame's five columns
    harmonics: Floats  # (rows, partials), complex, relative to that phase
    clear: Floats  # (rows, partials): true where no other note has a partial there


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
    times: Floats
    waves: Floats  # (frames, FRAME), emphasised, at their old power
    fundamentals: Fundamentals


@dataclass(frozen=True, eq=False)
class Opinion(Frozen):
    """M-Bus: how well each note fits an agent; minus infinity where it stays silent."""

    agent: str
    player: Player
    timbre: Floats  # (notes, its players or 1), log likelihood
    memory: Floats  # (128 pitches, partials): the amplitudes that its tone memory expects


@dataclass(frozen=True, eq=False)
class Heard(Frozen):
    candidates: Candidates
    traits: Traits


@dataclass(frozen=True, eq=False)
class Lines(Frozen):
    """The blackboard's organisation. State 0 is "no note"; state p + 1 is player p."""

    heard: Heard  # a note that two players may share has a second row, with the same number
    players: tuple[Player, ...]
    evidence: dict[str, Floats]  # by source, (notes, players), log likelihood
    memory: Floats  # (players, 128 pitches, partials)
    state: Floats
    support: Floats  # (notes, players): what the experts gave each player, in the winning hypothesis
    final: bool


@dataclass(frozen=True, eq=False)
class Ensemble(Frozen):
    players: tuple[Player, ...]
    runner_up: tuple[str, ...] | None = None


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
    strength: Floats


@dataclass(frozen=True, eq=False)
class Proposals(Frozen):
    agent: str
    index: int
    rows: Floats  # of the passage's fundamentals
    waves: Floats  # (rows, FRAME)


@dataclass(frozen=True, eq=False)
class Filters(Frozen):
    index: int
    taps: dict[str, Floats]  # by agent, (rows, taps)


@dataclass(frozen=True, eq=False)
class Activities(Frozen):
    """M-Bus: what an agent's waveform was for each note, over the whole recording."""

    agent: str
    activity: Floats  # its power after the mediator's filter
    amplitudes: Floats  # (notes, partials) of the adapted template
    decays: bool


@dataclass(frozen=True, eq=False)
class Transcription(Frozen):
    notes: tuple[Note, ...]
    parts: tuple[str, ...]
    players: tuple[Player, ...]  # of each part
    beats: tuple[Beat, ...]
    meter: str
    chords: tuple[Chord, ...]
    sources: Floats  # each note's row in `heard`
    shares: Floats  # (notes, parts): the belief that each part played it
    heard: Heard


@dataclass(frozen=True, eq=False)
class Span(Frozen):
    """To the mediator: make the stems of one passage."""

    index: int
    last: bool


@dataclass(frozen=True, eq=False)
class Advanced(Frozen):
    """To the conductor: a stage has got this far, from 0 to 1."""

    stage: str
    done: float


@dataclass(frozen=True, eq=False)
class Separated(Frozen):
    """To the conductor: the stems are written."""
