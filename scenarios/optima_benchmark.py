"""The note-level benchmark of Kashino and others (1995): random chords of five instruments, in three classes.

No bank or tone memory holds the test notes. The networks have heard their source, in other mixtures.
"""

from patterns import WITHIN, patterns
from rendering import RATE, matched, mix, options_for, recognition_rate

import hearout

INSTRUMENTS = ("clarinet", "flute", "piano", "trumpet", "violin")
NO_LINES = ("emergent_experts", "schema_experts", "adaptation", "mediator")  # random chords have none to follow
LEVELS = {
    "no integration": ("tone_memory", "chord_links", "note_links"),
    "note level": ("chord_links", "note_links"),
    "all": (),
}


def main() -> None:
    parser = options_for(__doc__)
    parser.add_argument("--chords", type=int, default=80)
    options = parser.parse_args()
    print(
        f"{'':12}"
        + "".join(f"{level:>22}" for level in LEVELS)
        + "\nclass notes "
        + f"{'R':>8}{'alpha':>7}{'beta':>7}" * 3
    )
    for kind in (1, 2, 3):
        for size in (2, 3):
            truth, row = patterns(INSTRUMENTS, size, kind, options.chords), ""
            for without in LEVELS.values():
                settings = hearout.Settings(stems=False, without=NO_LINES + without)
                found = hearout.analyse(mix(truth, options.notes), INSTRUMENTS, rate=RATE, settings=settings).notes
                right = len(matched(truth, found, "instrument", WITHIN))
                wrong, total = len(found) - right, len(truth)
                row += f"{recognition_rate(right, wrong, total):8.1f}{right / total:7.2f}{wrong / total:7.2f}"
            print(f"{kind:5}{size:6} {row}", flush=True)


if __name__ == "__main__":
    main()
