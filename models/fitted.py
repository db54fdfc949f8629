"""The integrator's stored knowledge: counts from public-domain music, and fitted weights."""

import json
from functools import cache
from pathlib import Path
from typing import Any

STATISTICS = Path(__file__).with_name("statistics.json")
CALIBRATION = Path(__file__).with_name("calibration.json")
DECISION = Path(__file__).with_name("decision.json")


@cache
def statistics() -> Any:
    """Return the counts of chord trigrams and chord notes."""
    return json.loads(STATISTICS.read_text())


@cache
def calibration() -> Any:
    """Return the weights of the cues to a note and to its instrument, as fitted on concerts."""
    return json.loads(CALIBRATION.read_text())


@cache
def decision_weights() -> dict[str, float]:
    """Return the weight of each source, as fitted on concerts."""
    return dict(json.loads(DECISION.read_text()))
