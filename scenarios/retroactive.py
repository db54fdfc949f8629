"""Grouping is retroactive: a tone D changes how the chord before it is heard, unless it comes too late."""

from rendering import new_plot, options_for, save_plot
from tones import abcd, captured

DELAYS = (0.01, 0.04, 0.08, 0.12, 0.16, 0.2, 0.3, 0.5)  # seconds from the end of BC to D


def b_follows_a(name: str, delay: float | None) -> float:
    """Play one cycle with A two semitones above B, and print how it is heard."""
    split = captured(abcd(distance=2, delay=delay, cycles=1), cycles=1)
    print(f"{name:16}{'B leaves C and follows A' if split else 'B and C are one note'}")
    return split


output = options_for(__doc__, samples=False).parse_args().output
b_follows_a("no D", None)
heard = [b_follows_a(f"D after {1000 * delay:.0f} ms", delay) for delay in DELAYS]

ax = new_plot()
ax.step([1000 * delay for delay in DELAYS], heard, "o-", where="mid")
ax.set(xlabel="delay of D (ms)", yticks=[0, 1], yticklabels=["BC fused", "AB and CD"])
save_plot(ax, output, "retroactive")
