"""The integrator's stored knowledge: counts from public-domain music, made by training/statistics.py."""

import json
from functools import cache
from pathlib import Path
from typing import Any

STATISTICS = Path(__file__).with_name("statistics.json")
CALIBRATION = Path(__file__).with_name("calibration.json")


@cache
def statistics() -> Any:
    return json.loads(STATISTICS.read_text())


@cache
def calibration() -> Any:
    return json.loads(CALIBRATION.read_text())
