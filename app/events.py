"""The events that `analyse(..., on_event=)` delivers. docs/watching.md describes each."""

from hearout.buses.events import (
    Claimed,
    EnsembleChosen,
    Event,
    Failed,
    Finished,
    FramesCut,
    Labelled,
    Listening,
    Mediated,
    Progress,
    Promoted,
    Proposing,
    Silent,
    Started,
    StrandsGrouped,
    Transcribed,
)

__all__ = [
    "Claimed",
    "EnsembleChosen",
    "Event",
    "Failed",
    "Finished",
    "FramesCut",
    "Labelled",
    "Listening",
    "Mediated",
    "Progress",
    "Promoted",
    "Proposing",
    "Silent",
    "Started",
    "StrandsGrouped",
    "Transcribed",
]
