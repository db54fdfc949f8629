"""Bregman and Tougas's ABCD: A captures B from the chord BC more easily when D pulls C the other way."""

from rendering import new_plot, options_for, save_plot
from tones import abcd, captured

DISTANCES = (0.5, 1, 2, 3, 4, 6, 9)  # semitones from A to B
CYCLES = 6
DELAYS = {"without D": None, "with D": 0.01}  # seconds from the end of BC to D

output = options_for(__doc__, samples=False).parse_args().output
print("share of cycles with A and B as a pair")
print("semitones " + "".join(f"{distance:6}" for distance in DISTANCES))
ax = new_plot()
for name, delay in DELAYS.items():
    shares = [captured(abcd(distance, delay, CYCLES), CYCLES) for distance in DISTANCES]
    print(f"{name:10}" + "".join(f"{share:6.2f}" for share in shares))
    ax.plot(DISTANCES, shares, "o-", label=name)
ax.set(xlabel="semitones from A to B", ylabel="share of cycles with A and B as a pair")
ax.legend()
save_plot(ax, output, "bregman_tougas")
