"""Bregman and Tougas's ABCD: A captures B from the chord BC more easily when D pulls C the other way."""

from rendering import new_plot, options_for, save_plot
from tones import abcd, captured

DISTANCES = (0.5, 1, 2, 3, 4, 6, 9)  # semitones from A to B

output = options_for(__doc__, samples=False).parse_args().output
rows = {
    name: [captured(abcd(distance, delay, 6), 6) for distance in DISTANCES]
    for name, delay in (("without D", None), ("with D", 0.01))
}
print("share of cycles with A and B as a pair\nsemitones " + "".join(f"{distance:6}" for distance in DISTANCES))
ax = new_plot()
for name, shares in rows.items():
    print(f"{name:10}" + "".join(f"{share:6.2f}" for share in shares))
    ax.plot(DISTANCES, shares, "o-", label=name)
ax.set(xlabel="semitones from A to B", ylabel="share of cycles with A and B as a pair")
ax.legend()
save_plot(ax, output, "bregman_tougas")
