"""Godsmark and Brown's three music conditions and four kinds of error, on a Bach chorale. Needs music21."""

from dataclasses import replace

import numpy as np
from music21 import corpus, stream
from rendering import LEAD_IN, RATE, mix, new_plot, note, options_for, save_plot
from scipy.optimize import linear_sum_assignment

import hearout
from hearout import Note
from hearout.basics.matching import matched

BEAT = 0.7  # seconds
BEATS_PLAYED = 46
GAP = 0.08  # seconds between two notes of a voice
MOTIF_BEATS, MOTIF_PERIOD = 4, 12  # the xylophone plays the first four beats of every twelve
MOTIF_NOTE_SECONDS = 0.3
KINDS = ("onset or pitch", "wrong line", "deleted", "inserted")
RIGHT_ONSET = 0.05  # seconds
NEAR_ONSET = 0.25  # seconds within which a note of the right pitch is a mistimed one, and not another
BAR_WIDTH = 0.27


def play(part: str, voices: list[stream.Part], semitones: int = 0) -> list[Note]:
    """Give some of the chorale's voices to one player, who plays a unison once."""
    lengths = {}
    for voice in voices:
        for each in voice.stripTies().flatten().notes:
            if each.offset < BEATS_PLAYED:
                lengths[float(each.offset), each.pitch.midi] = float(each.quarterLength)
    return [
        note(part, LEAD_IN + start * BEAT, length * BEAT - GAP, pitch + semitones)
        for (start, pitch), length in lengths.items()
    ]


def motif_of(notes: list[Note]) -> list[Note]:
    """Keep a few beats of a tune now and then, in short notes."""
    kept = []
    for each in notes:
        beat = round((each.onset - LEAD_IN) / BEAT, 2)
        if beat % MOTIF_PERIOD < MOTIF_BEATS:
            kept.append(replace(each, offset=min(each.offset, each.onset + MOTIF_NOTE_SECONDS)))
    return kept


def conditions() -> dict[str, list[Note]]:
    """Return the notes of each condition."""
    soprano, alto, tenor, bass = corpus.parse("bach/bwv7.7").parts
    bass_line = play("electric_bass", [bass], -12)
    motif = motif_of(play("xylophone", [soprano], 12))
    return {
        "solo piano": play("piano", [soprano, alto, tenor, bass]),
        "piano and bass": play("piano", [soprano, alto, tenor]) + bass_line,
        "four parts": play("piano", [soprano, tenor]) + play("guitar", [alto]) + bass_line + motif,
    }


def unmatched(truth: list[Note], found: list[Note], by: str | None) -> tuple[list[Note], list[Note]]:
    """Return the notes on each side that are left once the rest are `matched`."""
    pairs = matched(truth, found, by)
    true_ids = {id(true) for true, _ in pairs}
    found_ids = {id(each) for _, each in pairs}
    return [each for each in truth if id(each) not in true_ids], [each for each in found if id(each) not in found_ids]


def is_near_miss(true: Note, found: Note) -> bool:
    """Say whether a note has the right pitch and nearly the right onset, or else the right onset."""
    return abs(found.onset - true.onset) < (NEAR_ONSET if found.pitch == true.pitch else RIGHT_ONSET)


def errors(truth: list[Note], found: list[Note]) -> np.ndarray:
    """Return the counts of the four KINDS, as percentages of the score's notes."""
    not_in_its_line, others = unmatched(truth, found, "part")
    missing, extra = unmatched(not_in_its_line, others, None)
    wrong_line = len(not_in_its_line) - len(missing)
    near_misses = 0
    for true in missing:
        if near := [each for each in extra if is_near_miss(true, each)]:
            extra.remove(near[0])
            near_misses += 1
    return 100 * np.array([near_misses, wrong_line, len(missing) - near_misses, len(extra)]) / len(truth)


def as_parts(streams: list[list[Note]], truth: list[Note]) -> list[Note]:
    """Name one stream after each part, so that most notes are in the right one."""
    parts = sorted({each.part for each in truth})
    lines = [[each for each in truth if each.part == part] for part in parts]
    shared = [[len(matched(line, heard)) for line in lines] for heard in streams]
    stream_numbers, part_numbers = linear_sum_assignment(shared, maximize=True)
    names = {number: parts[part] for number, part in zip(stream_numbers, part_numbers, strict=True)}
    return [replace(each, part=names.get(number, each.part)) for number, heard in enumerate(streams) for each in heard]


def main() -> None:
    """Print and plot the errors of the main run and of `hearout.streams`."""
    options = options_for(__doc__).parse_args()
    axes = new_plot(2)
    print(f"{'errors (% of notes)':32}" + "".join(f"{kind:>16}" for kind in KINDS) + f"{'sum':>8}")
    for place, (name, truth) in enumerate(conditions().items(), -1):
        sound = mix(truth, options.notes)
        players = sorted({each.part for each in truth})
        systems = {
            "main run": hearout.analyse(sound, players, rate=RATE, settings=hearout.Settings(stems=False)).notes,
            "streams": as_parts(hearout.streams(sound, rate=RATE), truth),
        }
        for ax, (system, found) in zip(axes, systems.items(), strict=True):
            row = errors(truth, found)
            print(f"{name:16}{system:16}" + "".join(f"{value:16.1f}" for value in row) + f"{row.sum():8.1f}")
            ax.bar(np.arange(len(KINDS)) + BAR_WIDTH * place, row, BAR_WIDTH, label=name)
            ax.set(title=system, xticks=range(len(KINDS)), xticklabels=KINDS, ylabel="% of notes")
    axes[0].legend()
    save_plot(axes[0], options.output, "music_conditions")


if __name__ == "__main__":
    main()
