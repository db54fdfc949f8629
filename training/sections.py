"""Cut music21's corpus into sections of one metre, with each note's spelling, for the rhythm's models.

MusicXML is read directly, since music21 needs minutes for a whole quartet. Folk tunes come from corpus.json.
"""

import json
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from hearout.basics.units import Indices
from hearout.integrator.meter import Meter
from hearout.integrator.scopes import Played
from training.corpus import is_left_out, is_measured, read_pieces
from training.paths import SIZES, WORK, write_whole

COMPOSERS = ("bach", "mozart", "haydn", "beethoven", "schumann_robert", "schumann_clara", "joplin", "cpebach")
SONGS = ("schubert", "handel", "verdi", "corelli")
MEASURED = ("opus74",)  # a recording of this quartet of Beethoven's is for measuring
METERS = {"2/4", "3/4", "4/4", "2/2", "3/8", "6/8", "9/8", "12/8"}
FEWEST_BARS = 8
FEWEST_NOTES = 41
SPELLING = 4  # the column of a run's notes that a folk tune lacks
PACES = {
    "slow": "adagio|largo|lento|grave|larghetto",
    "walking": "andant",
    "quick": "allegro|menuet|minuet",
    "very quick": "presto|vivace|scherzo",
}
_STEPS = "FCGDAEB"  # places -1 to 5 on the line of fifths
_SEMITONES = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}


@dataclass(frozen=True)
class Section:
    """A stretch of a piece in one metre. Times are beats from a bar line."""

    name: str
    meter: Meter
    pace: str  # one of PACES, or "" if the score does not say
    notes: Played
    spelling: Indices | None  # each note's place on the line of fifths, where it is known


@dataclass
class Bar:
    """One bar of all parts."""

    meter: str = ""
    pace: str = ""
    quarters: float = 0.0
    final: bool = False
    notes: list[list[float]] = field(default_factory=list)  # start, length, pitch, player, spelling, tied on


def xml_of(path: Path) -> Element:
    """Parse a MusicXML file, compressed or not."""
    if path.suffix != ".mxl":
        return ElementTree.parse(path).getroot()
    with zipfile.ZipFile(path) as archive:
        name = next(name for name in archive.namelist() if name.endswith("xml") and "META" not in name)
        return ElementTree.fromstring(archive.read(name))


def pitch_and_spelling(pitch: Element) -> tuple[int, int]:
    """Return the MIDI number and the place on the line of fifths."""
    step = pitch.findtext("step", "C")
    alter = round(float(pitch.findtext("alter", "0")))
    number = 12 * (int(pitch.findtext("octave", "4")) + 1) + _SEMITONES[step] + alter
    return number, _STEPS.index(step) - 1 + len(_STEPS) * alter


def read_measure(measure: Element, bar: Bar, player: int, divisions: float) -> None:
    """Add one part's measure to a bar. Grace notes have no duration, and are left out."""
    if (time := measure.find("attributes/time")) is not None:
        bar.meter = f"{time.findtext('beats')}/{time.findtext('beat-type')}"
    words = " ".join(each.text or "" for each in measure.iter("words")).lower()
    bar.pace = next((pace for pace, pattern in PACES.items() if re.search(pattern, words)), bar.pace)
    bar.final |= measure.findtext("barline/bar-style") == "light-heavy" and measure.find("barline/repeat") is None
    now = start = 0.0
    for element in measure:
        length = float(element.findtext("duration", "0")) / divisions
        if element.tag == "backup":
            now -= length
        elif element.tag in ("note", "forward") and element.find("chord") is None:
            start = now
            now += length
        if length and (pitch := element.find("pitch")) is not None:
            number, spelling = pitch_and_spelling(pitch)
            tied = element.find("tie[@type='stop']") is not None
            bar.notes.append([start, length, number, player, spelling, tied])
        bar.quarters = max(bar.quarters, round(now, 3))


def bars_in(path: Path) -> list[Bar]:
    """Read a score's bars."""
    parts = xml_of(path).findall("part")
    bars = [Bar() for _ in range(max(len(part) for part in parts))]
    for player, part in enumerate(parts):
        divisions = 1.0
        for measure, bar in zip(part, bars, strict=False):
            divisions = float(measure.findtext("attributes/divisions", divisions))
            read_measure(measure, bar, player, divisions)
    return bars


def regular_runs(bars: list[Bar]) -> Iterator[dict[str, Any]]:
    """Yield each run of bars in one metre and pace, its notes being (start, end, pitch, player, spelling)."""
    run: dict[str, Any] = {"meter": "4/4", "pace": "", "notes": []}
    now = 0.0
    ended = True
    latest: dict[tuple[float, float], list[float]] = {}  # by pitch and player
    for bar in bars:
        meter = bar.meter if re.fullmatch(r"\d+/\d+", bar.meter) else run["meter"]
        full = Meter(meter).beats * Meter(meter).quarters
        out_of_step = bar.quarters >= full and round(now, 2) % full != 0
        if ended or out_of_step or meter != run["meter"] or bar.pace not in ("", run["pace"]):
            yield run
            same_music = not ended and meter == run["meter"]
            run = {"meter": meter, "pace": bar.pace or (run["pace"] if same_music else ""), "notes": []}
            now = -bar.quarters % full
            latest = {}
        for start, length, pitch, player, spelling, tied in bar.notes:
            if tied and (pitch, player) in latest:
                latest[pitch, player][1] = round(now + start + length, 3)
            else:
                latest[pitch, player] = [round(now + start, 3), round(now + start + length, 3), pitch, player, spelling]
                run["notes"].append(latest[pitch, player])
        now += bar.quarters
        ended = bar.final
    yield run


def tune_of(piece: dict[str, Any]) -> dict[str, Any]:
    """Return a folk tune of corpus.json as a run, as far as its bars are regular."""
    meter = Meter(piece["meter"])
    shift = -piece["origin"] % (meter.beats * meter.quarters)
    notes = [
        [start + shift, start + shift + length, pitch, 0]
        for start, length, pitch in piece["voices"][0]
        if start < piece["regular"]
    ]
    return {"meter": meter.name, "pace": "quick", "notes": notes}


def score_paths() -> list[Path]:
    """Return the corpus's files that are used."""
    from music21 import corpus

    paths = [path for composer in (*COMPOSERS, *SONGS) for path in sorted(corpus.getComposer(composer))]
    scores = [path for path in paths if path.suffix in (".mxl", ".xml")]
    return [path for path in scores if path.stem not in MEASURED and not is_measured(path)][:: SIZES.every]


def section_of(name: str, run: dict[str, Any]) -> Section:
    """Count a run's times in beats. Alla breve is counted in quarters, as it is when it is heard."""
    meter = Meter("4/4" if run["meter"] == "2/2" else run["meter"])
    rows = np.array(sorted(run["notes"]))
    onset, offset = rows[:, :2].T / meter.quarters
    pitch, player = rows[:, 2:4].T.astype(int)
    spelling = rows[:, SPELLING].astype(int) if rows.shape[1] > SPELLING else None
    return Section(name, meter, run["pace"], Played(onset, offset, pitch, player, np.ones(len(rows))), spelling)


@cache
def sections(*, left_out: bool) -> list[Section]:
    """Return the sections of the pieces that are for training, or of the fifth that is left out."""
    pieces = json.loads((WORK / "sections.json").read_text())
    return [section_of(name, run) for name, runs in pieces.items() if is_left_out(name) == left_out for run in runs]


def is_usable(run: dict[str, Any]) -> bool:
    """Say whether a run is long enough, and in a metre that hearout guesses."""
    if run["meter"] not in METERS or len(run["notes"]) < FEWEST_NOTES:
        return False
    meter = Meter(run["meter"])
    return run["notes"][-1][1] >= FEWEST_BARS * meter.beats * meter.quarters


def main() -> None:
    """Write sections.json."""
    pieces = {f"{path.parent.name}/{path.stem}": list(regular_runs(bars_in(path))) for path in score_paths()}
    for name, piece in read_pieces().items():
        if name.startswith("ryansMammoth") and piece["meter"]:
            pieces[name] = [tune_of(piece)]
    usable = {name: list(filter(is_usable, runs)) for name, runs in pieces.items()}
    write_whole(WORK / "sections.json", json.dumps(usable).encode())


if __name__ == "__main__":
    main()
