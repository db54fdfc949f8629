"""Times as people write them."""

import re
import unicodedata

_CLOCK = re.compile(r"(?:([0-9]{1,3}):(?=[0-5]?[0-9]:))?([0-9]{1,4}):([0-5][0-9](?:\.[0-9]*)?)")
_MINUTE = 60  # seconds, and minutes in an hour


def parse_time(text: str) -> float | None:
    """Read "83.5", "83,5", "1:23.5" or "0:01:23.5" as seconds; None if it is none of these."""
    text = unicodedata.normalize("NFKC", text).strip().replace(",", ".")
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds = (float(field or 0) for field in clock.groups())
        return round((hours * _MINUTE + minutes) * _MINUTE + seconds, 9)  # the very number that "83.5" gives
    try:
        return None if "_" in text else float(text)
    except ValueError:
        return None
