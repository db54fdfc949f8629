"""The instruments that hearout knows. Ranges and transpositions are the usual orchestral ones."""

from hearout.agents.instrument import InstrumentAgent


class Violin(InstrumentAgent):
    name, program, templates = "violin", 40, "banks/violin.npz"
    pitch_range, polyphony, clef = (55, 103), 2, "treble"


class Viola(InstrumentAgent):
    name, program, templates = "viola", 41, "banks/viola.npz"
    pitch_range, polyphony, clef = (48, 91), 2, "alto"


class Cello(InstrumentAgent):
    name, program, templates = "cello", 42, "banks/cello.npz"
    pitch_range, polyphony, clef = (36, 84), 2, "bass"


class DoubleBass(InstrumentAgent):
    name, program, templates = "double_bass", 43, "banks/double_bass.npz"
    pitch_range, polyphony, clef, transposition = (23, 67), 1, "bass", 12


class Flute(InstrumentAgent):
    name, program, templates = "flute", 73, "banks/flute.npz"
    pitch_range, polyphony, clef = (59, 98), 1, "treble"


class Oboe(InstrumentAgent):
    name, program, templates = "oboe", 68, "banks/oboe.npz"
    pitch_range, polyphony, clef = (58, 93), 1, "treble"


class Clarinet(InstrumentAgent):
    name, program, templates = "clarinet", 71, "banks/clarinet.npz"
    pitch_range, polyphony, clef, transposition = (49, 95), 1, "treble", 2


class Bassoon(InstrumentAgent):
    name, program, templates = "bassoon", 70, "banks/bassoon.npz"
    pitch_range, polyphony, clef = (34, 76), 1, "bass"


class Saxophone(InstrumentAgent):
    """Soprano to baritone. The score is written for the one whose range suits the part."""

    name, program, templates = "saxophone", 65, "banks/saxophone.npz"
    pitch_range, polyphony, clef, transposition = (36, 89), 1, "treble", 9


class Trumpet(InstrumentAgent):
    name, program, templates = "trumpet", 56, "banks/trumpet.npz"
    pitch_range, polyphony, clef, transposition = (52, 87), 1, "treble", 2


class Horn(InstrumentAgent):
    name, program, templates = "horn", 60, "banks/horn.npz"
    pitch_range, polyphony, clef, transposition = (34, 77), 1, "treble", 7


class Trombone(InstrumentAgent):
    name, program, templates = "trombone", 57, "banks/trombone.npz"
    pitch_range, polyphony, clef = (31, 75), 1, "bass"


class Tuba(InstrumentAgent):
    name, program, templates = "tuba", 58, "banks/tuba.npz"
    pitch_range, polyphony, clef = (24, 65), 1, "bass"


class Piano(InstrumentAgent):
    name, program, templates = "piano", 0, "banks/piano.npz"
    pitch_range, polyphony, clef = (21, 108), 10, "grand"


class Guitar(InstrumentAgent):
    name, program, templates = "guitar", 24, "banks/guitar.npz"
    pitch_range, polyphony, clef, transposition = (38, 86), 6, "treble", 12


class ElectricBass(InstrumentAgent):
    name, program, templates = "electric_bass", 33, "banks/electric_bass.npz"
    pitch_range, polyphony, clef, transposition = (23, 67), 1, "bass", 12


class Xylophone(InstrumentAgent):
    name, program, templates = "xylophone", 13, "banks/xylophone.npz"
    pitch_range, polyphony, clef, transposition = (60, 108), 2, "treble", -12


class Voice(InstrumentAgent):
    """A singer, from bass to soprano."""

    name, program, templates = "voice", 53, "banks/voice.npz"
    pitch_range, polyphony = (38, 86), 1


BUILT_IN = {kind.name: kind for kind in InstrumentAgent.__subclasses__() if kind.__module__ == __name__}
