"""The integrator's stored knowledge: counts from public-domain music, and fitted weights."""

import json
from functools import cache
from pathlib import Path
from typing import Any

STATISTICS = Path(__file__).with_name("statistics.json")
CALIBRATION = Path(__file__).with_name("calibration.json")
DECISION = Path(__file__).with_name("decision.json")
HINT_WEIGHTS = Path(__file__).with_name("hints.json")
READING_WEIGHTS = Path(__file__).with_name("readings.json")


@cache
def statistics() -> Any:
    """Return the counts of chord trigrams, chord notes, rhythmic steps and kinds of place."""
    return json.loads(STATISTICS.read_text())


@cache
def reading_weights() -> Any:
    """Return the weight of each trait in a reading's merit, as training/readings.py fitted them."""
    return json.loads(READING_WEIGHTS.read_text())


@cache
def calibration() -> Any:
    """Return the weights of the cues to a note and to its instrument, as training/calibration.py fitted them."""
    return json.loads(CALIBRATION.read_text())


@cache
def decision_weights() -> dict[str, float]:
    """Return the weight of each source and each kind of link, as training/decision.py fitted them."""
    return dict(json.loads(DECISION.read_text()))


@cache
def hint_weights() -> dict[str, float]:
    """Return the weight of each cue to a note's going with a hint, as training/hints.py fitted them."""
    return dict(json.loads(HINT_WEIGHTS.read_text()))
