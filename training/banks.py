"""Measure the built-in agents' banks, and the left-out notes that the demo and the tests play."""

import numpy as np
import soundfile

from hearout.agents.bank import Bank, Template, save_bank
from hearout.agents.measuring import expression_of, measure
from hearout.frontend.networks import fingerprint
from training.instruments import BUILT_IN
from training.mixtures import LEFT_OUT
from training.paths import CHECKOUT, DATA, WORK

PER_SOURCE = 26  # notes, spread over the range
PLAYED = (
    "violin",
    "flute",
    "piano",
    "cello",
    "clarinet",
    "bassoon",
    "trumpet",
    "horn",
    "guitar",
    "electric_bass",
    "xylophone",
)
# tonejs is left out of every bank, so that scenarios can test on it.
SOURCES = ("iowa", "karoryfer", "mtg_sax", "salamander", "vcsl", "discord_gm", "fluid")


def templates_of(source: str, name: str, most: int = PER_SOURCE) -> list[Template]:
    paths = [
        p for root in (DATA, WORK) for p in (root / "notes" / source / name).glob("*.flac") if "pizz" not in p.stem
    ]
    paths.sort(key=lambda path: (int(path.stem.split("_")[0]), path.stem))
    chosen = [paths[i] for i in np.linspace(0, len(paths) - 1, min(most, len(paths))).astype(int)]
    return [
        measure(soundfile.read(p)[0], int(p.stem.split("_")[0]), expression_of(p.stem.replace("ffvib", "ff")))
        for p in chosen
    ]


def main() -> None:
    centres = np.load(WORK / "timbre.npz")
    for folder, names, sources in (("agents/banks", BUILT_IN, SOURCES), ("scenarios/left_out", PLAYED, (LEFT_OUT,))):
        (CHECKOUT / folder).mkdir(exist_ok=True)
        for name in names:
            found = {source: templates_of(source, name, 12 if source == "fluid" else PER_SOURCE) for source in sources}
            templates = tuple(template for group in found.values() for template in group)
            credit = ", ".join(source for source, group in found.items() if group)
            save_bank(Bank(templates, centres[name], fingerprint("timbre"), credit), CHECKOUT / folder / f"{name}.npz")


if __name__ == "__main__":
    main()
