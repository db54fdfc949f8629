"""Godsmark and Brown's three music conditions and four kinds of error, on a Bach chorale. Needs music21."""

from dataclasses import replace

import numpy as np
from music21 import corpus
from rendering import RATE, matched, mix, new_plot, note, options_for, save_plot
from scipy.optimize import linear_sum_assignment

import hearout

BEAT = 0.7  # seconds
KINDS = ("onset or pitch", "wrong line", "deleted", "inserted")


def conditions() -> dict[str, list[hearout.Note]]:
    voices = [
        [(float(n.offset), float(n.quarterLength), n.pitch.midi) for n in part.stripTies().flatten().notes]
        for part in corpus.parse("bach/bwv7.7").parts
    ]

    def play(part: str, which: tuple[int, ...], shift: int = 0) -> list[hearout.Note]:
        rows = {(start, pitch): length for i in which for start, length, pitch in voices[i] if start < 46}
        return [
            note(part, 0.3 + start * BEAT, length * BEAT - 0.08, pitch + shift)
            for (start, pitch), length in rows.items()
        ]

    bass = play("electric_bass", (3,), -12)
    motif = [n for n in play("xylophone", (0,), 12) if (n.onset - 0.2) / BEAT % 12 < 4]
    return {
        "solo piano": play("piano", (0, 1, 2, 3)),
        "piano and bass": play("piano", (0, 1, 2)) + bass,
        "four parts": play("piano", (0, 2))
        + play("guitar", (1,))
        + bass
        + [replace(n, offset=min(n.offset, n.onset + 0.3)) for n in motif],
    }


def errors(truth: list[hearout.Note], found: list[hearout.Note]) -> np.ndarray:
    """Return the four counts as percentages of the score's notes."""
    right = matched(truth, found, "part")
    missing, extra = (
        [n for n in notes if all(n is not pair[i] for pair in right)] for i, notes in enumerate((truth, found))
    )
    astray = matched(missing, extra)
    missing, extra = (
        [n for n in notes if all(n is not pair[i] for pair in astray)] for i, notes in enumerate((missing, extra))
    )
    near = 0
    for n in missing:  # a note with the right pitch or the right onset, but not both
        if others := [m for m in extra if abs(m.onset - n.onset) < (0.25 if m.pitch == n.pitch else 0.05)]:
            extra.remove(others[0])
            near += 1
    return 100 * np.array([near, len(astray), len(missing) - near, len(extra)]) / len(truth)


def as_parts(streams: list[list[hearout.Note]], truth: list[hearout.Note]) -> list[hearout.Note]:
    """Name one stream after each part, so that most notes are in the right one."""
    parts = sorted({n.part for n in truth})
    shared = [[len(matched([n for n in truth if n.part == part], stream)) for part in parts] for stream in streams]
    names = {i: parts[j] for i, j in zip(*linear_sum_assignment(shared, maximize=True), strict=True)}
    return [replace(n, part=names.get(i, n.part)) for i, stream in enumerate(streams) for n in stream]


def main() -> None:
    options, axes = options_for(__doc__).parse_args(), new_plot(1, 2)
    print(f"{'errors (% of notes)':32}" + "".join(f"{kind:>16}" for kind in KINDS) + f"{'sum':>8}")
    for place, (name, truth) in enumerate(conditions().items()):
        sound = mix(truth, options.notes)
        scene = hearout.analyse(
            sound, sorted({n.part for n in truth}), rate=RATE, settings=hearout.Settings(stems=False)
        )
        for ax, (system, found) in zip(
            axes,
            (("main run", scene.notes), ("streams", as_parts(hearout.streams(sound, rate=RATE), truth))),
            strict=True,
        ):
            row = errors(truth, found)
            print(f"{name:16}{system:16}" + "".join(f"{value:16.1f}" for value in row) + f"{row.sum():8.1f}")
            ax.bar(np.arange(4) + 0.27 * (place - 1), row, 0.27, label=name)
            ax.set(title=system, xticks=range(4), xticklabels=KINDS, ylabel="% of notes")
    axes[0].legend()
    save_plot(axes[0], options.output, "music_conditions")


if __name__ == "__main__":
    main()
