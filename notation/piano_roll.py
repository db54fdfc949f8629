"""The piano roll as a matplotlib figure."""

from collections.abc import Sequence
from typing import Any

from hearout.basics.errors import HearoutError
from hearout.basics.notes import Beat, Note
from hearout.basics.units import note_name

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#C9BC1F", "#777777")
LEAST_OPACITY = 0.25  # of a note with no confidence
PITCH_MARGIN = 3  # semitones above and below the notes
LABELLED_PITCH_CLASSES = (0, 7)  # C and G


def draw_notes(ax: Any, notes: Sequence[Note], colour: str) -> None:
    """Draw a bar for each note, the paler the more doubtful."""
    ax.barh(
        y=[note.pitch for note in notes],
        width=[note.offset - note.onset for note in notes],
        height=0.9,
        left=[note.onset for note in notes],
        color=[(colour, LEAST_OPACITY + (1 - LEAST_OPACITY) * note.confidence) for note in notes],
        edgecolor="white",
        linewidth=0.4,
    )


def label_axes(ax: Any, notes: Sequence[Note]) -> None:
    """Fit the pitch axis to the notes, or to the octave above middle C if there are none."""
    pitches = [note.pitch for note in notes] or [60, 72]
    low = min(pitches) - PITCH_MARGIN
    high = max(pitches) + PITCH_MARGIN
    ticks = [pitch for pitch in range(low, high + 1) if pitch % 12 in LABELLED_PITCH_CLASSES]
    ax.set(xlabel="time (s)", ylim=(low, high), yticks=ticks, yticklabels=[note_name(pitch) for pitch in ticks])


def draw(notes: Sequence[Note], parts: Sequence[str], beats: Sequence[Beat], ax: Any) -> Any:
    """Draw the notes and the bar lines on matplotlib axes, new ones if `ax` is None, and return the axes."""
    try:
        from matplotlib import patches, pyplot
    except ImportError as error:
        raise HearoutError("plotting needs matplotlib: install hearout with the extra [plot]") from error
    if ax is None:
        _, ax = pyplot.subplots(figsize=(11, 4), layout="constrained")
    colours = [COLOURS[i % len(COLOURS)] for i in range(len(parts))]
    for part, colour in zip(parts, colours, strict=True):
        if own := [note for note in notes if note.part == part]:
            draw_notes(ax, own, colour)
    bar_lines = [beat.time for beat in beats if beat.beat == 1]
    ax.vlines(bar_lines, ymin=0, ymax=1, colors="0.85", transform=ax.get_xaxis_transform(), linewidth=0.6, zorder=0)
    label_axes(ax, notes)
    if parts:
        handles = [patches.Patch(color=colour) for colour in colours]
        labels = [part.replace("$", r"\$") for part in parts]  # or matplotlib would read a formula
        ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax
