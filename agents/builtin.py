"""The instruments that hearout knows. Their facts are in `basics.instruments`."""

from hearout.agents.instrument import InstrumentAgent
from hearout.basics.instruments import WITH_AGENTS


def _from_the_table(kind: type[InstrumentAgent]) -> type[InstrumentAgent]:
    facts = WITH_AGENTS[kind.name]
    kind.templates = f"banks/{kind.name}.npz"
    kind.program, kind.pitch_range, kind.polyphony = facts.program, facts.pitch_range, facts.polyphony
    kind.clef, kind.transposition = next(iter(facts.clefs), ""), facts.transposition
    return kind


@_from_the_table
class Violin(InstrumentAgent):
    """Bowed or plucked, with double stops."""

    name = "violin"


@_from_the_table
class Viola(InstrumentAgent):
    """Bowed or plucked, with double stops."""

    name = "viola"


@_from_the_table
class Cello(InstrumentAgent):
    """Bowed or plucked, with double stops."""

    name = "cello"


@_from_the_table
class DoubleBass(InstrumentAgent):
    """With a fifth string; written an octave above its sound."""

    name = "double_bass"


@_from_the_table
class Flute(InstrumentAgent):
    """With a B foot."""

    name = "flute"


@_from_the_table
class Oboe(InstrumentAgent):
    """The oboe alone: an English horn is a new agent."""

    name = "oboe"


@_from_the_table
class Clarinet(InstrumentAgent):
    """Written in B flat; the range is also that of the one in A."""

    name = "clarinet"


@_from_the_table
class Bassoon(InstrumentAgent):
    """The bassoon alone, not the contrabassoon."""

    name = "bassoon"


@_from_the_table
class Saxophone(InstrumentAgent):
    """Soprano to baritone. The score is written for the one whose range suits the part."""

    name = "saxophone"


@_from_the_table
class Trumpet(InstrumentAgent):
    """Written in B flat."""

    name = "trumpet"


@_from_the_table
class Horn(InstrumentAgent):
    """Written in F."""

    name = "horn"


@_from_the_table
class Trombone(InstrumentAgent):
    """Tenor or bass."""

    name = "trombone"


@_from_the_table
class Tuba(InstrumentAgent):
    """Written as it sounds."""

    name = "tuba"


@_from_the_table
class Piano(InstrumentAgent):
    """All 88 keys."""

    name = "piano"


@_from_the_table
class Guitar(InstrumentAgent):
    """Acoustic, down to a dropped D; written an octave above its sound."""

    name = "guitar"


@_from_the_table
class ElectricBass(InstrumentAgent):
    """With a fifth string; written an octave above its sound."""

    name = "electric_bass"


@_from_the_table
class Xylophone(InstrumentAgent):
    """Two mallets; written an octave below its sound."""

    name = "xylophone"


@_from_the_table
class Voice(InstrumentAgent):
    """A singer, from bass to soprano."""

    name = "voice"


BUILT_IN = {kind.name: kind for kind in InstrumentAgent.__subclasses__() if kind.__module__ == __name__}
