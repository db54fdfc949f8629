"""The settings of one run."""

import math
import re
from dataclasses import dataclass

from hearout.basics.errors import InputError
from hearout.basics.names import suggestion

STAGES = (
    *("mediator", "template_filtering", "phase_tracking", "adaptation"),
    *("primitive_experts", "emergent_experts", "schema_experts"),
    *("onset_synchrony", "offset_synchrony", "proximity", "harmonicity", "common_movement"),
    *("pitch_proximity", "timbre_tracks", "duration_similarity", "metre", "motifs"),
    *("network", "tone_memory", "chord_links", "note_links"),
    *("adapted_waveforms", "in_channel", "soft_masks", "refinement", "stereo"),
)


@dataclass(frozen=True, kw_only=True)
class Settings:
    stems: bool = True
    tuning: float | None = None  # Hz of A4; found from the recording if None
    start: float = 0.0  # seconds
    end: float | None = None
    bpm: float | None = None
    meter: str | None = None  # such as "3/4"
    strands: str = "spectral"  # or "cochlear"
    without: tuple[str, ...] = ()  # stages to switch off, for experiments
    patience: float = 30.0  # seconds that an actor may go without a sign of life

    def __post_init__(self) -> None:
        names = [self.without] if isinstance(self.without, str) else self.without
        object.__setattr__(self, "without", tuple(sorted(names)))
        object.__setattr__(self, "stems", bool(self.stems))
        for number in (name for name in ("tuning", "start", "end", "bpm") if getattr(self, name) is not None):
            object.__setattr__(self, number, float(getattr(self, number)))  # NumPy's own would not go into JSON
        if self.tuning is not None and not 370 <= self.tuning <= 500:
            raise InputError(f"tuning must be from 370 to 500 Hz, not {self.tuning:g}")
        if not 0 <= self.start < math.inf:
            raise InputError(f"start must be 0 or more seconds, not {self.start:g}")
        if self.end is not None and not self.start < self.end < math.inf:
            raise InputError(f"end ({self.end:g} s) must come after start ({self.start:g} s)")
        if self.bpm is not None and not 20 <= self.bpm <= 320:
            raise InputError(f"bpm must be from 20 to 320, not {self.bpm:g}")
        if self.meter is not None and not re.fullmatch(r"([1-9]|1[0-5])/(2|4|8|16)", self.meter):
            raise InputError(f"meter must be 1 to 15 over 2, 4, 8 or 16, not {self.meter!r}")
        if self.strands not in ("spectral", "cochlear"):
            raise InputError(f"strands must be spectral or cochlear, not {self.strands!r}")
        if not self.patience > 0:
            raise InputError(f"patience must be more than 0 seconds, not {self.patience:g}")
        for name in self.without:
            if name not in STAGES:
                raise InputError(f"there is no stage {name!r}{suggestion(name, STAGES)}")

    def uses(self, stage: str) -> bool:
        return stage not in self.without
