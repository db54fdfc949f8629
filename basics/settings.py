"""The settings of one run."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from hearout.basics.errors import InputError
from hearout.basics.names import suggestion
from hearout.basics.times import parse_time

STAGES = (
    *("sifting", "mediator", "template_filtering", "phase_tracking", "adaptation"),
    *("primitive_experts", "emergent_experts", "schema_experts"),
    *("onset_synchrony", "offset_synchrony", "proximity", "harmonicity", "common_movement"),
    *("pitch_proximity", "timbre_tracks", "duration_similarity", "metre", "motifs", "position", "harmonic_grouping"),
    *("network", "tone_memory", "chord_links"),
    *("event_detection", "adapted_waveforms", "in_channel", "soft_masks", "refinement", "stereo"),
)
LOWEST_TUNING, HIGHEST_TUNING = 370, 500  # Hz
SLOWEST_BPM, FASTEST_BPM = 20, 320


def _as_float(name: str, value: object) -> float:
    """Return a plain float, since NumPy's own would not go into JSON. A time may be text, such as "1:23.5"."""
    is_time = isinstance(value, str) and name in ("start", "end", "downbeat")
    try:
        return float(parse_time(value) if is_time else value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number, not {value!r}") from None


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to run. A value that cannot be used raises InputError."""

    stems: bool = True
    tuning: float | None = None  # Hz of A4; found from the recording if None
    start: float = 0.0  # seconds
    end: float | None = None
    bpm: float | None = None
    meter: str | None = None  # such as "3/4"
    downbeat: float | tuple[float, ...] | None = None  # seconds at which a bar begins, or several
    bends: bool = False  # write vibrato and glides into the MIDI
    strands: str = "spectral"  # or "cochlear"
    without: tuple[str, ...] = ()  # stages to switch off, for experiments
    patience: float = 30.0  # seconds that an actor may go without a sign of life

    def __post_init__(self) -> None:
        self._make_plain()
        self._check_numbers()
        self._check_names()

    def _make_plain(self) -> None:
        """Give each value one form, so that equal settings compare equal. NumPy's numbers would not go into JSON."""
        names = [self.without] if isinstance(self.without, str) else self.without
        object.__setattr__(self, "without", tuple(sorted(names)))
        object.__setattr__(self, "stems", bool(self.stems))
        object.__setattr__(self, "bends", bool(self.bends))
        for name in ("tuning", "start", "end", "bpm"):
            if (number := getattr(self, name)) is not None:
                object.__setattr__(self, name, _as_float(name, number))
        if self.downbeat is not None:
            is_several = isinstance(self.downbeat, Iterable) and not isinstance(self.downbeat, str)
            several: Any = self.downbeat if is_several else [self.downbeat]
            times = sorted({_as_float("downbeat", time) for time in several})
            object.__setattr__(self, "downbeat", times[0] if len(times) == 1 else tuple(times) or None)

    def _check_numbers(self) -> None:
        if self.tuning is not None and not LOWEST_TUNING <= self.tuning <= HIGHEST_TUNING:
            raise InputError(f"tuning must be from {LOWEST_TUNING} to {HIGHEST_TUNING} Hz, not {self.tuning:g}")
        if not 0 <= self.start < math.inf:
            raise InputError(f"start must be 0 or more seconds, not {self.start:g}")
        if self.end is not None and not self.start < self.end < math.inf:
            raise InputError(f"end ({self.end:g} s) must come after start ({self.start:g} s)")
        if self.bpm is not None and not SLOWEST_BPM <= self.bpm <= FASTEST_BPM:
            raise InputError(f"bpm must be from {SLOWEST_BPM} to {FASTEST_BPM}, not {self.bpm:g}")
        for time in self.downbeats:
            if not 0 <= time < math.inf:
                raise InputError(f"downbeat must be 0 or more seconds, not {time:g}")
        if not self.patience > 0:
            raise InputError(f"patience must be more than 0 seconds, not {self.patience:g}")

    def _check_names(self) -> None:
        if self.meter is not None and not re.fullmatch(r"([1-9]|1[0-5])/(2|4|8|16)", self.meter):
            raise InputError(f"meter must be 1 to 15 over 2, 4, 8 or 16, not {self.meter!r}")
        if self.strands not in ("spectral", "cochlear"):
            raise InputError(f"strands must be spectral or cochlear, not {self.strands!r}")
        for name in self.without:
            if name not in STAGES:
                raise InputError(f"there is no stage {name!r}{suggestion(name, STAGES)}")

    @property
    def downbeats(self) -> tuple[float, ...]:
        """The times of `downbeat`, rising."""
        if self.downbeat is None:
            return ()
        return self.downbeat if isinstance(self.downbeat, tuple) else (self.downbeat,)

    def uses(self, stage: str) -> bool:
        """Say whether a stage is switched on."""
        return stage not in self.without
