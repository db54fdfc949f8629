"""A result in other programs' formats: JAMS, and label files for Audacity, Sonic Visualiser and mir_eval."""

import json
import os
from collections.abc import Callable, Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any

from hearout.basics.errors import InputError
from hearout.basics.names import stem_file
from hearout.results.bars import played_bars
from hearout.results.folder import revising
from hearout.results.scene import Scene, load, players_of
from hearout.results.summary import start_of

Row = tuple[float, float, Any, float | None]  # a start and an end in seconds, a value and its confidence
_JAMS_VERSION = "0.3.4"
_A4 = 69
_LAST_BEAT = 0.5  # seconds of a beat that has none before or after it


def _beats(scene: Scene) -> list[Row]:
    """Each lasts until the next, and the last as long as the one before it."""
    times = [beat.time for beat in scene.beats]
    lengths = [later - earlier for earlier, later in pairwise(times)] or [_LAST_BEAT]
    ends = [*times[1:], *(time + lengths[-1] for time in times[-1:])]
    return [(beat.time, end, beat.beat, beat.confidence) for beat, end in zip(scene.beats, ends, strict=True)]


def _chords(scene: Scene) -> list[Row]:
    return [(chord.onset, chord.offset, chord.chord, chord.confidence) for chord in scene.chords]


def _bars(scene: Scene) -> list[Row]:
    return [(max(bar.time, 0), bar.end, str(bar.number), None) for bar in played_bars(scene) if bar.end > 0]


def _takes(scene: Scene) -> list[Row]:
    return [(take.start, take.end, str(take.take), None) for take in scene.takes]


def _notes(scene: Scene, part: str) -> list[Row]:
    return [(note.onset, note.offset, note.pitch, note.confidence) for note in scene.notes if note.part == part]


def _annotation(namespace: str, rows: Iterable[Row], version: str, **sandbox: Any) -> dict[str, Any]:
    data = [
        {"time": start, "duration": round(end - start, 3), "value": value, "confidence": confidence}
        for start, end, value, confidence in rows
    ]
    metadata = {"annotation_tools": f"hearout {version}", "data_source": "program"}
    return {"namespace": namespace, "data": data, "annotation_metadata": metadata, "sandbox": sandbox}


def jams_files(scene: Scene) -> dict[str, str]:
    """Return the text of one file, with an annotation for each part, and for the beats, chords, bars and takes."""
    version = str(scene.summary.get("version"))
    annotations = [
        _annotation("note_midi", _notes(scene, part), version, part=part, instrument=player.instrument)
        for part, player in players_of(scene).items()
    ]
    annotations += [
        _annotation("beat", [(start, start, *rest) for start, _, *rest in _beats(scene)], version),  # type: ignore[misc]
        _annotation("chord", _chords(scene), version),
        _annotation("segment_open", _bars(scene), version, segments="bars"),
        _annotation("segment_open", _takes(scene), version, segments="takes"),
    ]
    duration = start_of(scene.summary) + scene.summary["duration"]
    about = {"title": scene.summary["input"]["name"], "duration": duration, "jams_version": _JAMS_VERSION}
    content = {"file_metadata": about, "annotations": annotations, "sandbox": {"tuning": scene.tuning}}
    return {"notes.jams": json.dumps(content) + "\n"}


def label_files(scene: Scene) -> dict[str, str]:
    """Return the texts of files whose lines have a start, an end and a label, between tabs.

    A note's label is its Hz at A = 440, as mir_eval wants; a drum's is its key.
    """
    tables = {"beats": _beats(scene), "chords": _chords(scene), "bars": _bars(scene), "takes": _takes(scene)}
    for part, player in players_of(scene).items():
        tables[f"notes_{stem_file(part).removesuffix('.wav')}"] = [
            (onset, offset, f"{440 * 2 ** ((pitch - _A4) / 12):.2f}" if player.pitched else pitch, confidence)
            for onset, offset, pitch, confidence in _notes(scene, part)
        ]
    return {
        f"labels/{name}.txt": "".join(f"{start:.3f}\t{end:.3f}\t{label}\n" for start, end, label, _ in rows)
        for name, rows in tables.items()
    }


FORMATS: dict[str, Callable[[Scene], dict[str, str]]] = {"jams": jams_files, "labels": label_files}


def export(result: str | os.PathLike[str], to: str) -> list[Path]:
    """Write a result folder's tables, as they stand, into it as "jams" or "labels". Return the files' paths."""
    if to.lower() not in FORMATS:
        raise InputError(f"the format must be {' or '.join(FORMATS)}, not {to!r}")
    texts = FORMATS[to.lower()](load(result))
    with revising(Path(result)) as revision:
        for name, text in texts.items():
            (revision.work / name).parent.mkdir(exist_ok=True)
            (revision.work / name).write_text(text, "utf-8", newline="\n")
        revision.commit(replaced=())
    return [Path(result, name) for name in texts]
