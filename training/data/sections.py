"""Cut the written music into sections of one metre: music21's corpus, and the quartets and songs of scores/.

MusicXML is read directly, since music21 needs minutes for a whole quartet. Folk tunes come from corpus.json.
"""

import pickle
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntFlag
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from hearout.basics.meter import Meter
from hearout.basics.scopes import Played
from hearout.basics.units import Floats, Indices
from training.data.corpus import is_held_out, is_measured, read_pieces
from training.paths import DATA, SIZES, WORK, write_whole

COMPOSERS = ("bach", "mozart", "haydn", "beethoven", "schumann_robert", "schumann_clara", "joplin", "cpebach")
SONGS = ("schubert", "handel", "verdi", "corelli")
MEASURED = ("opus74",)  # a recording of this quartet of Beethoven's is for measuring
METERS = {"2/4", "3/4", "4/4", "2/2", "3/2", "3/8", "4/8", "6/8", "9/8", "12/8", "6/4", "9/4", "6/16", "12/16"}
FOLDERS = ("quartets", "songs")  # of scores/
FEWEST_BARS = 8
FEWEST_NOTES = 41
COLUMNS = ("onset", "offset", "pitch", "player", "spelling", "marks", "bpm")  # of a run's notes
MOTIF = 12  # intervals: two pieces that share so many in a row may be one
SAME_WORK = 0.1  # the share of its motifs that shows a score to be a piece that is held out
PACES = {
    "slow": "adagio|largo|lento|grave|larghetto",
    "walking": "andant",
    "quick": "allegro|menuet|minuet",
    "very quick": "presto|vivace|scherzo",
}
_STEPS = "FCGDAEB"  # places -1 to 5 on the line of fifths
_SEMITONES = {"C": 0, "D": 2, "E": 4, "F": 5, "G": 7, "A": 9, "B": 11}


class Mark(IntFlag):
    """What a score tells the player of a note."""

    STACCATO = 1
    FERMATA = 2
    ACCENT = 4
    TRILL = 8
    GRACED = 16  # grace notes lead to it


_MARKS = {
    **dict.fromkeys(("staccato", "staccatissimo", "spiccato"), Mark.STACCATO),
    **dict.fromkeys(("accent", "strong-accent"), Mark.ACCENT),
    **dict.fromkeys(("turn", "mordent", "inverted-mordent"), Mark.GRACED),
    **{"fermata": Mark.FERMATA, "trill-mark": Mark.TRILL},
}


@dataclass(frozen=True, eq=False)
class Written(Played):
    """Notes of a score, whose times are beats."""

    marks: Indices  # sums of `Mark`
    period: Floats  # seconds in a beat by the metronome mark, or 0


@dataclass(frozen=True)
class Section:
    """A stretch of a piece in one metre. Times are beats from a bar line."""

    name: str
    meter: Meter
    pace: str  # one of PACES, or "" if the score does not say
    notes: Written
    spelling: Indices | None  # each note's place on the line of fifths, where it is known


@dataclass
class Bar:
    """One bar of all parts."""

    meter: str = ""
    pace: str = ""
    bpm: float = 0.0  # quarter notes, if a new tempo is marked
    quarters: float = 0.0
    final: bool = False
    notes: list[list[float]] = field(default_factory=list)  # start, length, pitch, player, spelling, marks, tied
    graced: set[int] = field(default_factory=set)  # the players whose next note has grace notes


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


def strokes_of(note: Element, quarters: float) -> int:
    """Count the notes that one stands for: a stroke through its stem halves them."""
    strokes = int(note.findtext("notations/ornaments/tremolo[@type='single']") or 0)
    unit = min(1, quarters if note.find("dot") is None else quarters * 2 / 3) / 2**strokes
    return max(round(quarters / max(unit, 1 / 8)), 1) if strokes else 1


def read_note(note: Element, bar: Bar, player: int, start: float, length: float) -> None:
    """Add a note to a bar. A grace note, which has no length, only marks the next."""
    if (pitch := note.find("pitch")) is None or note.find("cue") is not None:
        return
    if not length:
        bar.graced.add(player)
        return
    marks = sum({_MARKS.get(sign.tag, 0) for signs in note.findall("notations") for sign in signs.iter()})
    marks |= Mark.GRACED * (player in bar.graced)
    bar.graced.discard(player)
    number, spelling = pitch_and_spelling(pitch)
    tied = note.find("tie[@type='stop']") is not None
    count = strokes_of(note, length)
    for stroke in range(count):
        is_tied = tied and not stroke
        bar.notes.append([start + stroke * length / count, length / count, number, player, spelling, marks, is_tied])


def read_measure(measure: Element, bar: Bar, player: int, divisions: float) -> None:
    """Add one part's measure to a bar."""
    if (time := measure.find("attributes/time")) is not None:
        bar.meter = f"{time.findtext('beats')}/{time.findtext('beat-type')}"
    words = " ".join(each.text or "" for each in measure.iter("words")).lower()
    bar.pace = next((pace for pace, pattern in PACES.items() if re.search(pattern, words)), bar.pace)
    if (tempo := measure.find(".//sound[@tempo]")) is not None:
        bar.bpm = float(tempo.get("tempo", 0))
    bar.final |= measure.findtext("barline/bar-style") == "light-heavy" and measure.find("barline/repeat") is None
    now = start = 0.0
    for element in measure:
        length = float(element.findtext("duration", "0")) / divisions
        if element.tag == "backup":
            now -= length
        elif element.tag in ("note", "forward") and element.find("chord") is None:
            start = now
            now += length
        if element.tag == "note":
            read_note(element, bar, player, start, length)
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
    """Yield each run of bars in one metre and pace, its notes being rows of COLUMNS."""
    run: dict[str, Any] = {"meter": "4/4", "pace": "", "notes": []}
    now = bpm = 0.0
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
        bpm = bar.bpm or (0.0 if ended else bpm)
        for start, length, pitch, player, spelling, marks, tied in bar.notes:
            onset, offset = round(now + start, 3), round(now + start + length, 3)
            if tied and (pitch, player) in latest:
                latest[pitch, player][1] = offset
            else:
                latest[pitch, player] = [onset, offset, pitch, player, spelling, marks, bpm]
                run["notes"].append(latest[pitch, player])
        now += bar.quarters
        ended = bar.final
    yield run


def tune_of(piece: dict[str, Any]) -> dict[str, Any]:
    """Return a folk tune of corpus.json as a run, as far as its bars are regular."""
    meter = Meter(piece["meter"])
    shift = -piece["origin"] % (meter.beats * meter.quarters)
    notes = [
        [start + shift, start + shift + length, pitch, 0, 0, 0, 0]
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


def section_of(name: str, run: dict[str, Any], *, spelled: bool = True) -> Section:
    """Count a run's times in beats. Alla breve is counted in quarters, as it is when it is heard."""
    meter = Meter("4/4" if run["meter"] == "2/2" else run["meter"])
    rows = np.array(sorted(run["notes"]))
    onset, offset = rows[:, :2].T / meter.quarters
    pitch, player, spelling, marks = rows[:, 2:6].T.astype(int)
    bpm = rows[:, -1]
    period = np.divide(60 * meter.quarters, bpm, out=np.zeros(len(rows)), where=bpm > 0)
    notes = Written(onset, offset, pitch, player, np.ones(len(rows)), marks, period)
    return Section(name, meter, run["pace"], notes, spelling if spelled else None)


@cache
def _all_sections() -> list[Section]:
    stored = pickle.loads((WORK / "sections.pickle").read_bytes())
    return [
        Section(name, Meter(meter), pace, Written(**notes), spelling) for name, meter, pace, notes, spelling in stored
    ]


def sections(*, held_out: bool, folder: str | None = None) -> list[Section]:
    """Return the sections that are for training, or the fifth that is held out: of one of FOLDERS, or of the corpus."""
    own = (each for each in _all_sections() if is_held_out(each.name) == held_out)
    return [each for each in own if (each.name.startswith(folder) if folder else not each.name.startswith(FOLDERS))]


def motifs(pitches: list[int]) -> set[bytes]:
    """Return each run of MOTIF intervals that does not merely go to and fro."""
    intervals = np.diff(pitches).astype(np.int8)
    runs = (intervals[first : first + MOTIF] for first in range(len(intervals) - MOTIF + 1))
    return {run.tobytes() for run in runs if len(set(run)) > MOTIF // 3}


def top_motifs(section: Section) -> set[bytes]:
    """Return the `motifs` of a section's first player."""
    return motifs(section.notes.pitch[section.notes.player == 0].tolist())


def is_usable(run: dict[str, Any]) -> bool:
    """Say whether a run is long enough, and in a metre that hearout guesses."""
    if run["meter"] not in METERS or len(run["notes"]) < FEWEST_NOTES:
        return False
    meter = Meter(run["meter"])
    return run["notes"][-1][1] >= FEWEST_BARS * meter.beats * meter.quarters


def sections_in(path: Path) -> list[Section]:
    """Return the usable sections of a score."""
    runs = filter(is_usable, regular_runs(bars_in(path)))
    return [section_of(f"{path.parent.name}/{path.stem}", run) for run in runs]


def main() -> None:
    """Write sections.pickle. scores/ has some of the corpus's works too, and none is kept that is held out there."""
    found = [section for path in score_paths() for section in sections_in(path)]
    for name, piece in read_pieces().items():
        if name.startswith("ryansMammoth") and piece["meter"] and is_usable(run := tune_of(piece)):
            found.append(section_of(name, run, spelled=False))
    measured = set().union(*(top_motifs(each) for each in found if is_held_out(each.name)))
    for folder in FOLDERS:
        for path in sorted((DATA / "scores" / folder).glob("*.mxl"))[:: SIZES.every**2]:
            own = [(section, top_motifs(section)) for section in sections_in(path)]
            found += [section for section, tops in own if len(tops & measured) <= SAME_WORK * len(tops)]
    fields = [(each.name, each.meter.name, each.pace, vars(each.notes), each.spelling) for each in found]
    write_whole(WORK / "sections.pickle", pickle.dumps(fields))


if __name__ == "__main__":
    main()
