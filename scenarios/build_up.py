"""Streaming builds up: alternating tones begin as one stream, and the further apart they are the sooner they split."""

from rendering import new_plot, options_for, save_plot
from tones import alternating, splits

SEMITONES = (2, 4, 6, 7, 8, 10, 14, 20)
LENGTHS = (0.2, 0.4, 0.6, 0.8, 1.2, 1.6, 2.4, 3.2, 4.8)  # seconds
REPETITION = 0.1  # seconds from one tone to the next

output = options_for(__doc__, samples=False).parse_args().output
print("streams heard, by semitones")
print("seconds" + "".join(f"{semitones:4}" for semitones in SEMITONES))
shares = []
for length in LENGTHS:
    tones = round(length / REPETITION)
    split = [splits(alternating(semitones, REPETITION, tones)) for semitones in SEMITONES]
    print(f"{length:7.1f}" + "".join(f"{2 if each else 1:4}" for each in split))
    shares.append(sum(split) / len(split))

ax = new_plot()
ax.plot(LENGTHS, shares, "o-")
ax.set(xlabel="length of the sequence (s)", ylabel="share of the intervals heard as two streams", ylim=(0, 1))
save_plot(ax, output, "build_up")
