"""expression.json, which lets a result's MIDI and score be written again without its recording."""

import json
from pathlib import Path

import numpy as np

from hearout.basics.errors import InputError
from hearout.basics.expression import Contour, Expression
from hearout.basics.text import decode


def write_expression(path: Path, expression: Expression) -> None:
    """Write whole decibels and cents."""
    notes = [
        {"part": part, "onset": onset, "pitch": pitch}
        | {name: row.astype(int).tolist() for name, row in vars(own).items()}
        for (part, onset, pitch), own in expression.contours.items()
    ]
    path.write_text(json.dumps({"pedal": expression.pedal, "notes": notes}, separators=(",", ":")) + "\n", "utf-8")


def read_expression(path: Path) -> Expression:
    """Return no expression if there is no file, as in a result of the first release."""
    if not path.exists():
        return Expression()
    try:
        content = json.loads(decode(path.read_bytes()).strip("\x1a"))
        contours = {
            (str(row["part"]), float(row["onset"]), int(row["pitch"])): Contour(
                np.array(row["level"], float), np.array(row["cents"], float)
            )
            for row in content["notes"]
            if row["level"]
        }
        pedal = {part: [(float(down), float(up)) for down, up in own] for part, own in content["pedal"].items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: it is damaged ({error}); delete it to go on without it") from error
    return Expression(contours, pedal)
