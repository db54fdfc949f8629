"""The instruments that hearout knows. Ranges and transpositions are the usual orchestral ones."""

from hearout.agents.instrument import InstrumentAgent


class Violin(InstrumentAgent):
    """Bowed or plucked, with double stops."""

    name = "violin"
    program = 40
    templates = "banks/violin.npz"
    pitch_range = (55, 103)
    polyphony = 2
    clef = "treble"


class Viola(InstrumentAgent):
    """Bowed or plucked, with double stops."""

    name = "viola"
    program = 41
    templates = "banks/viola.npz"
    pitch_range = (48, 91)
    polyphony = 2
    clef = "alto"


class Cello(InstrumentAgent):
    """Bowed or plucked, with double stops."""

    name = "cello"
    program = 42
    templates = "banks/cello.npz"
    pitch_range = (36, 84)
    polyphony = 2
    clef = "bass"


class DoubleBass(InstrumentAgent):
    """With a fifth string; written an octave above its sound."""

    name = "double_bass"
    program = 43
    templates = "banks/double_bass.npz"
    pitch_range = (23, 67)
    polyphony = 1
    clef = "bass"
    transposition = 12


class Flute(InstrumentAgent):
    """With a B foot."""

    name = "flute"
    program = 73
    templates = "banks/flute.npz"
    pitch_range = (59, 98)
    polyphony = 1
    clef = "treble"


class Oboe(InstrumentAgent):
    """The oboe alone: an English horn is a new agent."""

    name = "oboe"
    program = 68
    templates = "banks/oboe.npz"
    pitch_range = (58, 93)
    polyphony = 1
    clef = "treble"


class Clarinet(InstrumentAgent):
    """Written in B flat; the range is also that of the one in A."""

    name = "clarinet"
    program = 71
    templates = "banks/clarinet.npz"
    pitch_range = (49, 95)
    polyphony = 1
    clef = "treble"
    transposition = 2


class Bassoon(InstrumentAgent):
    """The bassoon alone, not the contrabassoon."""

    name = "bassoon"
    program = 70
    templates = "banks/bassoon.npz"
    pitch_range = (34, 76)
    polyphony = 1
    clef = "bass"


class Saxophone(InstrumentAgent):
    """Soprano to baritone. The score is written for the one whose range suits the part."""

    name = "saxophone"
    program = 65
    templates = "banks/saxophone.npz"
    pitch_range = (36, 89)
    polyphony = 1
    clef = "treble"
    transposition = 9


class Trumpet(InstrumentAgent):
    """Written in B flat."""

    name = "trumpet"
    program = 56
    templates = "banks/trumpet.npz"
    pitch_range = (52, 87)
    polyphony = 1
    clef = "treble"
    transposition = 2


class Horn(InstrumentAgent):
    """Written in F."""

    name = "horn"
    program = 60
    templates = "banks/horn.npz"
    pitch_range = (34, 77)
    polyphony = 1
    clef = "treble"
    transposition = 7


class Trombone(InstrumentAgent):
    """Tenor or bass."""

    name = "trombone"
    program = 57
    templates = "banks/trombone.npz"
    pitch_range = (31, 75)
    polyphony = 1
    clef = "bass"


class Tuba(InstrumentAgent):
    """Written as it sounds."""

    name = "tuba"
    program = 58
    templates = "banks/tuba.npz"
    pitch_range = (24, 65)
    polyphony = 1
    clef = "bass"


class Piano(InstrumentAgent):
    """All 88 keys."""

    name = "piano"
    program = 0
    templates = "banks/piano.npz"
    pitch_range = (21, 108)
    polyphony = 10
    clef = "grand"


class Guitar(InstrumentAgent):
    """Acoustic, down to a dropped D; written an octave above its sound."""

    name = "guitar"
    program = 24
    templates = "banks/guitar.npz"
    pitch_range = (38, 86)
    polyphony = 6
    clef = "treble"
    transposition = 12


class ElectricBass(InstrumentAgent):
    """With a fifth string; written an octave above its sound."""

    name = "electric_bass"
    program = 33
    templates = "banks/electric_bass.npz"
    pitch_range = (23, 67)
    polyphony = 1
    clef = "bass"
    transposition = 12


class Xylophone(InstrumentAgent):
    """Two mallets; written an octave below its sound."""

    name = "xylophone"
    program = 13
    templates = "banks/xylophone.npz"
    pitch_range = (60, 108)
    polyphony = 2
    clef = "treble"
    transposition = -12


class Voice(InstrumentAgent):
    """A singer, from bass to soprano."""

    name = "voice"
    program = 53
    templates = "banks/voice.npz"
    pitch_range = (38, 86)
    polyphony = 1


BUILT_IN = {kind.name: kind for kind in InstrumentAgent.__subclasses__() if kind.__module__ == __name__}
