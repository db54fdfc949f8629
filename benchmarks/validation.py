"""Run the validation mixtures: real players and measured rooms that no network has trained on.

Make them first: `python -m training soundfonts corpus phrases validate`. `--scored` needs `scored_validate`.
"""

import argparse
from collections import Counter
from itertools import islice

import hearout
from hearout.agents.builtin import BUILT_IN
from hearout.basics.matching import matched
from hearout.basics.units import RATE
from training.fitting.hearing import EDGE
from training.synthesis.mixtures import Clip, read_clips


def counts_in(clip: Clip, *, named: bool) -> Counter[str]:
    """Count the true notes, those found, those that match, and those whose instrument matches too."""
    players = clip.instruments if named else None
    scene = hearout.analyse(clip.sound, players, rate=RATE, settings=hearout.Settings(stems=False))
    truth, found = ([note for note in notes if note.onset > EDGE] for notes in (clip.truth, scene.notes))
    heard = sorted(player["instrument"] for player in scene.summary["players"])
    return Counter(
        notes=len(truth) + len(found),
        matched=len(matched(truth, found)),
        labelled=len(matched(truth, found, "instrument")),
        line_ups=int(heard == sorted(clip.instruments)),
    )


def main() -> None:
    """Print F1, and the share of the matched notes that have the wrong instrument."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=int, default=200)
    parser.add_argument("--scored", action="store_true", help="the set whose parts are orderly, as real ones are")
    parser.add_argument("--unnamed", action="store_true")
    options = parser.parse_args()
    first_clips = islice(read_clips("scored_validate" if options.scored else "validate"), options.clips)
    clips = [clip for clip in first_clips if set(clip.instruments) <= set(BUILT_IN)]
    total = sum((counts_in(clip, named=not options.unnamed) for clip in clips), Counter())
    print(f"note {2 * total['matched'] / total['notes']:.3f}, labelled {2 * total['labelled'] / total['notes']:.3f}")
    print(f"wrong labels: {1 - total['labelled'] / total['matched']:.1%} of {total['matched']} matched notes")
    if options.unnamed:
        print(f"the players are exactly right on {total['line_ups']} of {len(clips)} clips")


if __name__ == "__main__":
    main()
