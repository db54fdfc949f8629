"""Take the voices of public-domain pieces out of music21's corpus, once, as plain JSON."""

import json
import re
import warnings
from pathlib import Path

from training.paths import WORK

# The chorales of the Bach10 recordings, which are for measuring only.
MEASURED_BWV = {"255", "256", "273", "274", "275", "296", "297", "326", "327", "363", "385"}
LARGEST_FILE = 90_000  # bytes, compressed: longer movements cost minutes to parse


def chosen_paths() -> list[Path]:
    from music21 import corpus

    def is_measured(path: Path) -> bool:
        number = re.match(r"bwv(\d+)", path.stem)
        return bool(number and number[1] in MEASURED_BWV)

    paths = [p for p in sorted(corpus.getComposer("bach")) if p.suffix == ".mxl" and not is_measured(p)][::3]
    for composer in ("mozart", "haydn", "beethoven", "schumann_robert", "schumann_clara", "corelli", "joplin"):
        found = sorted(corpus.getComposer(composer))
        paths += [p for p in found if p.suffix == ".mxl" and p.stat().st_size < LARGEST_FILE]
    return paths + sorted(corpus.getComposer("palestrina"))[::90]


def voices_of(path: Path) -> list[list[tuple[float, float, int]]]:
    """Return each part's notes as (start, length, pitch), in quarter notes, with ties joined."""
    from music21 import converter

    voices = []
    for part in converter.parse(path, forceSource=True, storePickle=False).getElementsByClass("Part"):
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
        if len(notes) > 10:
            voices.append(notes)
    return voices


def main() -> None:
    warnings.simplefilter("ignore")
    pieces = {f"{path.parent.name}/{path.stem}": voices_of(path) for path in chosen_paths()}
    WORK.mkdir(parents=True, exist_ok=True)
    (WORK / "corpus.json").write_text(json.dumps({name: voices for name, voices in pieces.items() if voices}))


if __name__ == "__main__":
    main()
