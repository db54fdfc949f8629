"""How the generator plays each instrument. What an instrument is comes from the product's table."""

from dataclasses import dataclass

from hearout.basics.instruments import INSTRUMENTS, Family


@dataclass(frozen=True)
class Kind:
    """One instrument. Parts are written from MIDI number `low` to `high`, which is less than a virtuoso's compass."""

    low: int
    high: int
    programs: tuple[int, ...]  # those of a soundfont that are rendered
    family: str  # bowed, wind, struck
    vibrato: float = 0.0  # chance that a player uses it


def played(name: str, low: int, high: int, vibrato: float = 0.0, also: tuple[int, ...] = (), family: str = "") -> Kind:
    """Describe an instrument of the table, which a soundfont `also` has under further programs."""
    facts = INSTRUMENTS[name]
    is_struck = facts.family in (Family.PERCUSSION, Family.ACCOMPANIMENT)
    family = family or ("bowed" if facts.open_strings else "struck" if is_struck else "wind")
    return Kind(low, high, tuple(sorted((facts.program, *also))), family, vibrato)


BUILT_IN = {
    "violin": played("violin", 55, 98, 0.85, also=(110,)),
    "viola": played("viola", 48, 86, 0.85),
    "cello": played("cello", 36, 79, 0.85),
    "double_bass": played("double_bass", 28, 62, 0.6),
    "flute": played("flute", 60, 96, 0.7),
    "oboe": played("oboe", 58, 89, 0.6),
    "clarinet": played("clarinet", 50, 91, 0.05),
    "bassoon": played("bassoon", 34, 72, 0.4),
    "saxophone": played("saxophone", 42, 85, 0.55, also=(64, 66, 67)),
    "trumpet": played("trumpet", 54, 84, 0.3),
    "horn": played("horn", 38, 77, 0.05),
    "trombone": played("trombone", 36, 72, 0.2),
    "tuba": played("tuba", 28, 60, 0.1),
    "piano": played("piano", 21, 108, also=(1,)),
    "guitar": played("guitar", 40, 83, also=(25,)),
    "electric_bass": played("electric_bass", 28, 62, also=(34,)),
    "xylophone": played("xylophone", 65, 106),
    "voice": played("voice", 43, 81, 0.8),
}

# The mean pitch that parts are written at: counted in the corpus's quartets for their strings, judged for the rest.
TESSITURA = {"violin": 71.5, "viola": 60.5, "cello": 50.5, "double_bass": 39, "tuba": 41, "electric_bass": 39}
TESSITURA |= {"clarinet": 67, "bassoon": 51, "horn": 59, "trombone": 54}

# Further classes keep the timbre space wide enough for instruments that users bring.
EXTRA = {
    "harpsichord": played("harpsichord", 36, 88),
    "electric_piano": Kind(36, 90, (4,), "struck"),
    "marimba": played("marimba", 48, 90),
    "harp": played("harp", 36, 90),
    "banjo": played("banjo", 50, 81, family="struck"),
    "reed_organ": Kind(43, 86, (20,), "wind"),
    "muted_trumpet": Kind(55, 82, (59,), "wind", 0.3),
    "recorder": played("recorder", 62, 93, 0.1),
    "pan_flute": played("pan_flute", 60, 90, 0.4),
    "shehnai": Kind(58, 84, (111,), "wind", 0.4),
}

# Never trained on: the benchmark of new agents enrols these.
UNHEARD = {
    "english_horn": played("english_horn", 52, 81, 0.5),
    "harmonica": played("harmonica", 58, 86, 0.2),
    "vibraphone": played("vibraphone", 55, 86),
    "accordion": played("accordion", 53, 86, family="wind"),
}

TRAINED = BUILT_IN | EXTRA
# Pizzicato is a way of playing, not a class: its samples are lent to the four string instruments.
KINDS = TRAINED | UNHEARD | {"pizzicato": Kind(36, 84, (45,), "struck")}
SAXOPHONE_RANGES = {64: (56, 87), 65: (49, 81), 66: (44, 76), 67: (36, 68)}
