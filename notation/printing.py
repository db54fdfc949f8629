"""What the user has chosen for a result's score. summary.json keeps it under "printing", once anything is chosen."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from hearout.basics.errors import InputError
from hearout.basics.names import printable
from hearout.notation.layout.spelling import Key

FIELD = "printing"  # of the summary
AUTO = "auto"  # leaves the shortest value, or the key, to hearout
LONGEST_TEXT = 200  # characters, which still fit across a page
VALUES = {4: "quarter", 8: "eighth", 16: "sixteenth", 32: "thirty-second"}  # by their number in a whole note
WIDEST_TRANSPOSITION = 12  # semitones
MOST_ACCIDENTALS = 7  # of a key signature

_VALUE_NAMES = {
    name: value
    for value, word in VALUES.items()
    for name in (word, f"{value}", f"1/{value}", f"{value}th", f"{value}nd")
}
_KEY = re.compile(r"([A-Ga-g])[ -]?(?i:(#|♯|sharp)|(b|♭|flat))?[ :-]?(?:(m|(?i:min|minor))|M|(?i:maj|major))?")
_LETTERS = "FCGDAEB"  # of the major keys from one flat to five sharps
_MINOR_FIFTHS = 3  # that a minor key's signature is flatter than that of the major key on its tonic


def _text(name: str, text: object) -> str:
    if text is None:
        return ""
    if not isinstance(text, str):
        raise InputError(f"{name} must be text, not {text!r}")
    if len(text) > LONGEST_TEXT:
        raise InputError(f"{name} has {len(text)} characters, and may have {LONGEST_TEXT}")
    if printable(text) != text:
        raise InputError(f"{name} must be one line of text, with no control characters")
    return text.strip()


def _is_left_open(choice: object) -> bool:
    return choice is None or (isinstance(choice, str) and choice.strip().lower() in ("", AUTO))


def _value(choice: object) -> int:
    if (value := _VALUE_NAMES.get(str(choice).strip().lower())) is None:
        raise InputError(f"shortest must be {', '.join(map(str, VALUES))} or {AUTO}, not {choice!r}")
    return value


def _semitones(choice: object) -> int:
    text = str(choice or 0).strip()
    if not re.fullmatch(r"[+-]?\d\d?", text) or abs(int(text)) > WIDEST_TRANSPOSITION:
        raise InputError(
            f"transpose must be from {-WIDEST_TRANSPOSITION} to {WIDEST_TRANSPOSITION} semitones, not {choice!r}"
        )
    return int(text)


def _key(choice: object) -> tuple[str, Key]:
    """Return a key's usual name, and the key."""
    match = _KEY.fullmatch(choice.strip()) if isinstance(choice, str) else None
    if not match:
        raise InputError(f"key must be such as G, Bb, F#m or 'C minor', or {AUTO}, not {choice!r}")
    letter, sharp, flat, minor = match.groups()
    name = f"{letter.upper()}{'#' if sharp else 'b' if flat else ''} {'minor' if minor else 'major'}"
    place = _LETTERS.index(letter.upper()) - 1 + len(_LETTERS) * (bool(sharp) - bool(flat))
    fifths = place - _MINOR_FIFTHS * bool(minor)
    if abs(fifths) > MOST_ACCIDENTALS:
        signs = "sharps" if fifths > 0 else "flats"
        raise InputError(f"the key of {name} would have {abs(fifths)} {signs}; give it by its other name")
    return name, Key(fifths, bool(minor))


@dataclass(frozen=True)
class Printing:
    """How a score is printed. Each field also takes the text that a user would type, and keeps its usual form."""

    title: str = ""
    """If empty, the recording's name."""
    composer: str = ""
    plain: bool = False
    """Notes only: no dynamics, articulation, pedal, fermatas, changes of tempo or chord symbols."""
    shortest: int | None = None
    """The shortest note value, one of `VALUES`: 16 for a sixteenth."""
    key: str | None = None
    """One key throughout, at sounding pitch, such as "Bb major"."""
    transpose: int = 0
    """Semitones by which all that is then printed higher."""

    def __post_init__(self) -> None:
        if not isinstance(self.plain, bool):
            raise InputError(f"plain must be true or false, not {self.plain!r}")
        object.__setattr__(self, "transpose", _semitones(self.transpose))
        object.__setattr__(self, "title", _text("title", self.title))
        object.__setattr__(self, "composer", _text("composer", self.composer))
        object.__setattr__(self, "shortest", None if _is_left_open(self.shortest) else _value(self.shortest))
        object.__setattr__(self, "key", None if _is_left_open(self.key) else _key(self.key)[0])

    @property
    def signature(self) -> Key | None:
        """The chosen key."""
        return _key(self.key)[1] if self.key else None

    @classmethod
    def of(cls, summary: Mapping[str, Any]) -> Self:
        """Return a summary's choices. Fields that a later version has added are passed over."""
        stored = summary.get(FIELD)
        if stored is None:
            return cls()
        if not isinstance(stored, dict):
            raise InputError(f"{FIELD} must be an object")
        return cls(**{known.name: stored[known.name] for known in fields(cls) if known.name in stored})

    def stored_in(self, summary: Mapping[str, Any]) -> dict[str, Any]:
        """Return the summary with these choices in the place of its own."""
        others = {name: value for name, value in summary.items() if name != FIELD}
        return others if self == Printing() else others | {FIELD: asdict(self)}
