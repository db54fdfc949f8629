"""Grouping is retroactive: a tone D changes how the chord before it is heard, unless it comes too late."""

from rendering import new_plot, options_for, save_plot
from tones import abcd, captured

DELAYS = (0.01, 0.04, 0.08, 0.12, 0.16, 0.2, 0.3, 0.5)  # seconds from the end of BC to D

output = options_for(__doc__, samples=False).parse_args().output
heard = [captured(abcd(2, delay, 1), 1) for delay in DELAYS]
for name, split in [
    ("no D", captured(abcd(2, None, 1), 1)),
    *zip((f"D after {1000 * d:.0f} ms" for d in DELAYS), heard, strict=True),
]:
    print(f"{name:16}{'B leaves C and follows A' if split else 'B and C are one note'}")
ax = new_plot()
ax.step([1000 * delay for delay in DELAYS], heard, "o-", where="mid")
ax.set(xlabel="delay of D (ms)", yticks=[0, 1], yticklabels=["BC fused", "AB and CD"])
save_plot(ax, output, "retroactive")
