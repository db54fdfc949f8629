"""Mix each chorale without its violin, at 0.7 of the speed and a tone down, and hear the track out again."""

import statistics

import hearout
from benchmarks.annotated import DATA, options_for, pieces_in, scorer

SPEED, SEMITONES, MUTED = 0.7, -2, "violin"


def main() -> None:
    """Print each track's F1 against the true notes, slowed and transposed. Its players are not named."""
    parser = options_for(__doc__)
    parser.set_defaults(folder=DATA / "recordings" / "bach10")
    options = parser.parse_args()
    figures = []
    for piece in pieces_in(options.folder):
        scene = hearout.analyse(piece.recording, piece.players)
        path = options.output / "practice" / f"{piece.folder.name}.mp3"
        hearout.mix(scene, path, mute=MUTED, speed=SPEED, transpose=SEMITONES, overwrite=True)
        heard = hearout.analyse(path, settings=hearout.Settings(stems=False))
        wanted = [(n.onset / SPEED, n.offset / SPEED, n.pitch + SEMITONES, n.instrument) for n in piece.truth]
        found = [(note.onset, note.offset, note.pitch, note.instrument) for note in heard.notes]
        figures.append(scorer().frame_f1([note for note in wanted if note[-1] != MUTED], found, labelled=False))
        print(f"{piece.folder.name:28} frame F1 {figures[-1]:.3f}  A4 = {heard.tuning:g}  {','.join(heard.parts)}")
    print(f"{'mean':28} frame F1 {statistics.mean(figures):.3f}")


if __name__ == "__main__":
    main()
