"""The piano roll as a matplotlib figure."""

from collections.abc import Sequence
from typing import Any

from hearout.basics.errors import HearoutError
from hearout.basics.notes import Beat, Note
from hearout.basics.units import note_name

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#C9BC1F", "#777777")


def draw(notes: Sequence[Note], parts: Sequence[str], beats: Sequence[Beat], ax: Any) -> Any:
    try:
        from matplotlib import patches, pyplot
    except ImportError as error:
        raise HearoutError("plotting needs matplotlib: install hearout with the extra [plot]") from error
    ax = ax or pyplot.subplots(figsize=(11, 4), layout="constrained")[1]
    colours = [COLOURS[i % len(COLOURS)] for i in range(len(parts))]
    for part, colour in zip(parts, colours, strict=True):
        if own := [note for note in notes if note.part == part]:
            faces = [(colour, 0.25 + 0.75 * note.confidence) for note in own]
            ax.barh(
                [n.pitch for n in own],
                [n.offset - n.onset for n in own],
                0.9,
                [n.onset for n in own],
                color=faces,
                edgecolor="white",
                linewidth=0.4,
            )
    ax.vlines(
        [b.time for b in beats if b.beat == 1],
        0,
        1,
        "0.85",
        transform=ax.get_xaxis_transform(),
        linewidth=0.6,
        zorder=0,
    )
    low, high = min((n.pitch for n in notes), default=60) - 3, max((n.pitch for n in notes), default=72) + 3
    ticks = [pitch for pitch in range(low, high + 1) if pitch % 12 in (0, 7)]
    ax.set(xlabel="time (s)", ylim=(low, high), yticks=ticks, yticklabels=[note_name(pitch) for pitch in ticks])
    if parts:
        handles = [patches.Patch(color=colour) for colour in colours]
        ax.legend(
            handles,
            [part.replace("$", r"\$") for part in parts],
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
        )
    return ax
