"""The note-level benchmark of Kashino and others (1995): random chords of five instruments, in three classes.

No bank or tone memory holds the test notes. The promoter is trained on their source, and the timbre network is not.
"""

import numpy as np
from patterns import WITHIN, patterns
from rendering import RATE, mix, options_for, recognition_rate

import hearout
from hearout.basics.matching import matched

INSTRUMENTS = ("clarinet", "flute", "piano", "trumpet", "violin")
NO_LINES = ("emergent_experts", "schema_experts", "adaptation", "mediator")  # random chords have none to follow
LEVELS = {  # of integration, and the stages that each goes without
    "no integration": ("tone_memory", "chord_links"),
    "note level": ("chord_links",),
    "all": (),
}


def figures(truth: list[hearout.Note], recording: np.ndarray, without: tuple[str, ...]) -> str:
    """Return the paper's R, and its alpha and beta: the right and the wrong notes, as shares of those played."""
    settings = hearout.Settings(stems=False, without=NO_LINES + without)
    found = hearout.analyse(recording, INSTRUMENTS, rate=RATE, settings=settings).notes
    right = len(matched(truth, found, "instrument", WITHIN))
    wrong = len(found) - right
    return f"{recognition_rate(right, wrong, len(truth)):8.1f}{right / len(truth):7.2f}{wrong / len(truth):7.2f}"


def main() -> None:
    """Print a row for each class and size of chord."""
    parser = options_for(__doc__)
    parser.add_argument("--chords", type=int, default=80)
    options = parser.parse_args()
    print(" " * 12 + "".join(f"{level:>22}" for level in LEVELS))
    print("class notes " + f"{'R':>8}{'alpha':>7}{'beta':>7}" * len(LEVELS))
    for kind in (1, 2, 3):
        for size in (2, 3):
            truth = patterns(INSTRUMENTS, size, kind, options.chords)
            recording = mix(truth, options.notes)
            row = "".join(figures(truth, recording, without) for without in LEVELS.values())
            print(f"{kind:5}{size:6} {row}", flush=True)


if __name__ == "__main__":
    main()
