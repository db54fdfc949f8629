"""What the generator knows of each instrument: range, General MIDI programs and manner of playing."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    """One instrument. `low` and `high` are the MIDI numbers that parts are written between."""

    low: int
    high: int
    programs: tuple[int, ...]
    family: str  # bowed, wind, struck
    vibrato: float = 0.0  # chance that a player uses it


BUILT_IN = {
    "violin": Kind(55, 98, (40, 110), "bowed", 0.85),
    "viola": Kind(48, 86, (41,), "bowed", 0.85),
    "cello": Kind(36, 79, (42,), "bowed", 0.85),
    "double_bass": Kind(28, 62, (43,), "bowed", 0.6),
    "flute": Kind(60, 96, (73,), "wind", 0.7),
    "oboe": Kind(58, 89, (68,), "wind", 0.6),
    "clarinet": Kind(50, 91, (71,), "wind", 0.05),
    "bassoon": Kind(34, 72, (70,), "wind", 0.4),
    "saxophone": Kind(42, 85, (64, 65, 66, 67), "wind", 0.55),
    "trumpet": Kind(54, 84, (56,), "wind", 0.3),
    "horn": Kind(38, 77, (60,), "wind", 0.05),
    "trombone": Kind(36, 72, (57,), "wind", 0.2),
    "tuba": Kind(28, 60, (58,), "wind", 0.1),
    "piano": Kind(21, 108, (0, 1), "struck"),
    "guitar": Kind(40, 83, (24, 25), "struck"),
    "electric_bass": Kind(28, 62, (33, 34), "struck"),
    "xylophone": Kind(65, 106, (13,), "struck"),
    "voice": Kind(43, 81, (53,), "wind", 0.8),
}

# The mean pitch that parts are written at: counted in the corpus's quartets for their strings, judged for the rest.
TESSITURA = {"violin": 71.5, "viola": 60.5, "cello": 50.5, "double_bass": 39, "tuba": 41, "electric_bass": 39}
TESSITURA |= {"clarinet": 67, "bassoon": 51, "horn": 59, "trombone": 54}

# Further classes keep the timbre space wide enough for instruments that users bring.
EXTRA = {
    "harpsichord": Kind(36, 88, (6,), "struck"),
    "electric_piano": Kind(36, 90, (4,), "struck"),
    "marimba": Kind(48, 90, (12,), "struck"),
    "harp": Kind(36, 90, (46,), "struck"),
    "banjo": Kind(50, 81, (105,), "struck"),
    "reed_organ": Kind(43, 86, (20,), "wind"),
    "muted_trumpet": Kind(55, 82, (59,), "wind", 0.3),
    "recorder": Kind(62, 93, (74,), "wind", 0.1),
    "pan_flute": Kind(60, 90, (75,), "wind", 0.4),
    "shehnai": Kind(58, 84, (111,), "wind", 0.4),
}

# Never trained on: the benchmark of new agents enrols these.
UNHEARD = {
    "english_horn": Kind(52, 81, (69,), "wind", 0.5),
    "harmonica": Kind(58, 86, (22,), "wind", 0.2),
    "vibraphone": Kind(55, 86, (11,), "struck"),
    "accordion": Kind(53, 86, (21,), "wind"),
}

TRAINED = BUILT_IN | EXTRA
# Pizzicato is a way of playing, not a class: its samples are lent to the four string instruments.
KINDS = TRAINED | UNHEARD | {"pizzicato": Kind(36, 84, (45,), "struck")}
SAXOPHONE_RANGES = {64: (56, 87), 65: (49, 81), 66: (44, 76), 67: (36, 68)}
