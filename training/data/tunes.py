"""Read the folk tunes of music21's corpus, for the rhythm's networks: thousands of real melodies, each in its metre.

Only the ABC's tokens are read, since music21 needs minutes to make scores of them all.
"""

import json
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from training.data.corpus import is_held_out
from training.data.sections import Bar, Section, is_usable, motifs, regular_runs, section_of, sections
from training.paths import SIZES, WORK, write_whole

COLLECTIONS = ("ryansMammoth", "oneills1850", "airdsAirs")
SIGNS = {"C": "4/4", "C|": "2/2"}
PACES = {
    "slow": "slow|adagio|largo|lament|plaintive|feeling|expression|tender",
    "walking": "moderate|andante|graceful",
    "quick": "jig|reel|quick|spirit|lively|animat|allegro",
}


def abc_tunes() -> Iterator[tuple[str, str]]:
    """Yield each tune's name and text. One that has a file to itself is named as in corpus.json."""
    from music21 import corpus

    for collection in COLLECTIONS:
        for path in sorted(corpus.getComposer(collection))[:: SIZES.every]:
            texts = re.split(r"^(?=X:)", path.read_text(encoding="latin-1"), flags=re.MULTILINE)[1:]
            for number, text in list(enumerate(texts))[:: SIZES.every]:
                yield f"{collection}/{path.stem}" + (f"/{number}" if number else ""), text


@cache
def midi_number(name: str) -> int:
    """Return the number of a pitch that music21 has named."""
    from music21 import pitch

    return int(pitch.Pitch(name).midi)


def bars_of(text: str) -> list[Bar]:
    """Read a tune's bars, with no repeats and no grace notes. Of a chord the top note is kept."""
    from music21 import abcFormat

    heading = text.partition("\nK:")[0].lower()
    bars = [Bar(pace=next((pace for pace, pattern in PACES.items() if re.search(pattern, heading)), ""))]
    tokens: list[Any] = abcFormat.ABCFile().readstr(text).tokens
    for token in tokens:
        bar = bars[-1]
        if isinstance(token, abcFormat.ABCMetadata) and token.isMeter():
            bar.meter = SIGNS.get(token.data, token.data)
        elif isinstance(token, abcFormat.ABCBar) and bar.quarters:
            bar.quarters = round(bar.quarters, 3)
            bars.append(Bar())
        elif isinstance(token, abcFormat.ABCNote) and not token.inGrace:
            tuplet: Any = token.activeTuplet
            length = float((token.quarterLength or 0) * (tuplet.tupletMultiplier() if tuplet else 1))
            notes: list[Any] = getattr(token, "subTokens", [token])
            if pitches := [midi_number(note.pitchName) for note in notes if note.pitchName]:
                bar.notes.append([bar.quarters, length, max(pitches), 0, 0, 0, token.tie in ("stop", "continue")])
            bar.quarters += length
    return bars


def on_its_bars(bars: list[Bar]) -> list[Bar]:
    """Return the bars up to the first that a slip of the encoder, or a second ending, puts out of step."""
    full = float(np.median([bar.quarters for bar in bars]))
    since_bar_line = 0.0
    for number, bar in enumerate(bars[1:], 1):
        since_bar_line = round(since_bar_line + bar.quarters, 2)
        if since_bar_line > full:
            return bars[:number]
        since_bar_line %= full
    return bars


@cache
def tunes(*, held_out: bool) -> list[Section]:
    """Return the tunes that are for training, or the fifth that is held out."""
    pieces = json.loads((WORK / "tunes.json").read_text())
    return [section_of(name, run, spelled=False) for name, run in pieces.items() if is_held_out(name) == held_out]


def main() -> None:
    """Write tunes.json. The collections share tunes, so none is kept that is like one on which rhythm is measured."""
    from music21 import exceptions21

    measured = [each.notes.pitch.tolist() for each in sections(held_out=True) if each.spelling is None]
    known = set().union(*map(motifs, measured))
    found = {}
    for name, text in abc_tunes():
        try:
            runs = list(filter(is_usable, regular_runs(on_its_bars(bars_of(text)))))
        except exceptions21.Music21Exception:
            continue
        if runs and not known & motifs([pitch for _, _, pitch, *_ in runs[0]["notes"]]):
            found[name] = runs[0]
    write_whole(WORK / "tunes.json", json.dumps(found).encode())


if __name__ == "__main__":
    main()
