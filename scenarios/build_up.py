"""Streaming builds up: alternating tones begin as one stream, and the further apart they are the sooner they split."""

from rendering import new_plot, options_for, save_plot
from tones import alternating, splits

SEMITONES = (2, 4, 6, 7, 8, 10, 14, 20)
LENGTHS = (0.2, 0.4, 0.6, 0.8, 1.2, 1.6, 2.4, 3.2, 4.8)  # seconds

output = options_for(__doc__, samples=False).parse_args().output
heard = [[splits(alternating(semitones, 0.1, round(10 * length))) for semitones in SEMITONES] for length in LENGTHS]
print("streams heard, by semitones\nseconds" + "".join(f"{semitones:4}" for semitones in SEMITONES))
for length, row in zip(LENGTHS, heard, strict=True):
    print(f"{length:7.1f}" + "".join(f"{1 + split:4}" for split in row))
ax = new_plot()
ax.plot(LENGTHS, [sum(row) / len(row) for row in heard], "o-")
ax.set(xlabel="length of the sequence (s)", ylabel="share of the intervals heard as two streams", ylim=(0, 1))
save_plot(ax, output, "build_up")
