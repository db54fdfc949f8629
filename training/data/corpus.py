"""Take the voices of public-domain pieces out of music21's corpus, once, as plain JSON."""

import json
import re
import warnings
import zlib
from pathlib import Path
from typing import Any

from training.paths import SIZES, SMALL, WORK, write_whole

# The chorales of the Bach10 recordings, which are for measuring only.
MEASURED_BWV = {"255", "256", "273", "274", "275", "296", "297", "326", "327", "363", "385"}
LARGEST_FILE = 90_000  # bytes, compressed: longer movements cost minutes to parse
LARGEST_SMALL_FILE = 15_000  # likewise, in the small setting
COMPOSERS = ("mozart", "haydn", "beethoven", "schumann_robert", "schumann_clara", "corelli", "joplin")
FEWEST_NOTES = 11  # of a voice


def is_measured(path: Path) -> bool:
    """Say whether a file of the corpus is one of the measured chorales."""
    number = re.match(r"bwv(\d+)", path.stem)
    return bool(number and number[1] in MEASURED_BWV)


def chosen_paths() -> list[Path]:
    """Return the pieces of several voices: chorales, chamber music and masses. Each kind has some at any size."""
    from music21 import corpus

    largest = LARGEST_SMALL_FILE if SMALL else LARGEST_FILE
    chorales = [p for p in sorted(corpus.getComposer("bach")) if p.suffix == ".mxl" and not is_measured(p)][::3]
    movements = [p for composer in COMPOSERS for p in sorted(corpus.getComposer(composer)) if p.suffix == ".mxl"]
    short_movements = [p for p in movements if p.stat().st_size < largest]
    masses = sorted(corpus.getComposer("palestrina"))[::90]
    return [path for kind in (chorales, short_movements, masses) for path in kind[:: SIZES.every]]


def folk_paths() -> list[Path]:
    """Jigs and reels, which bring the 6/8 that the quartets are short of."""
    from music21 import corpus

    tunes = sorted(corpus.getComposer("ryansMammoth"))
    jigs = [p for p in tunes if "Jig" in p.stem][::2]
    reels = [p for p in tunes if "Jig" not in p.stem][::25]
    return (jigs + reels)[:: SIZES.every]


def voice_of(part: Any) -> list[tuple[float, float, int]]:
    """Return a part's notes as (start, length, pitch), in quarter notes, with ties joined."""
    notes: list[tuple[float, float, int]] = []
    latest: dict[int, int] = {}
    for event in part.flatten().notes:
        for pitch in (p.midi for p in event.pitches if event.quarterLength):
            if event.tie and event.tie.type != "start" and pitch in latest:
                start = notes[latest[pitch]][0]
                notes[latest[pitch]] = (start, float(event.offset + event.quarterLength) - start, pitch)
            else:
                latest[pitch] = len(notes)
                notes.append((float(event.offset), float(event.quarterLength), pitch))
    return notes


def bars_of(part: Any) -> dict[str, Any]:
    """Return the first metre, where its first full bar starts, and how far the bars go on regularly."""
    measures = list(part.getElementsByClass("Measure"))
    signatures = list(part.flatten().getElementsByClass("TimeSignature"))
    length = float(signatures[0].barDuration.quarterLength) if signatures else 0
    full = [float(m.offset) for m in measures if m.duration.quarterLength == length]
    if not full:
        return {"meter": None, "origin": 0, "regular": 0}
    breaks = [start for start in full if (start - full[0]) % length]
    breaks += [float(s.offset) for s in signatures if s.ratioString != signatures[0].ratioString]
    return {"meter": signatures[0].ratioString, "origin": full[0], "regular": min([*breaks, float(part.highestTime)])}


def read_pieces() -> dict[str, dict[str, Any]]:
    """Return each piece's voices and bars, by a name that begins with its folder in the corpus."""
    return json.loads((WORK / "corpus.json").read_text())


def is_held_out(name: str) -> bool:
    """A fifth of the pieces are kept for measuring rhythm."""
    return zlib.crc32(name.encode()) % 5 == 0


def main() -> None:
    """Write corpus.json."""
    from music21 import converter

    warnings.simplefilter("ignore")
    pieces = {}
    for path in chosen_paths() + folk_paths():
        parts = list(converter.parse(path, forceSource=True, storePickle=False).getElementsByClass("Part"))
        if voices := [voice for voice in map(voice_of, parts) if len(voice) >= FEWEST_NOTES]:
            pieces[f"{path.parent.name}/{path.stem}"] = {"voices": voices} | bars_of(parts[0])
    write_whole(WORK / "corpus.json", json.dumps(pieces).encode())


if __name__ == "__main__":
    main()
