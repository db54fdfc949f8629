"""Measure the built-in banks, and the left-out notes that the demo and the tests play.

With `--centres`, the templates are kept and only their place in the timbre space is renewed.
"""

import argparse
from dataclasses import replace

import numpy as np
import soundfile

from hearout.agents.bank import KNOTS, Bank, Template, load_bank, save_bank
from hearout.agents.builtin import BUILT_IN as AGENTS
from hearout.agents.measuring import expression_of, measure
from hearout.basics.units import RATE, Floats
from hearout.models.networks import fingerprint
from training.data.instruments import BUILT_IN
from training.data.samples import looped
from training.paths import CHECKOUT, DATA, NEW, SIZES, WORK
from training.synthesis.casting import HELD_OUT, real_players

PER_SOURCE = SIZES.of(26)  # notes, spread over the range
PER_SOUNDFONT = SIZES.of(12)
SHORTEST_SUNG = 0.4  # seconds of a note that becomes a template
# tonejs is left out of every bank, so that scenarios can test on it.
SOURCES = ("iowa", "karoryfer", "mtg_sax", "salamander", "vcsl", "discord_gm", "fluid")
PLAYED = (
    *("violin", "flute", "piano", "cello", "clarinet", "bassoon"),
    *("trumpet", "horn", "guitar", "electric_bass", "xylophone"),
)


def spread_over(items: list, most: int) -> list:
    """Return at most so many of the items, evenly spaced."""
    return [items[i] for i in np.linspace(0, len(items) - 1, min(most, len(items))).astype(int)]


def recorded_templates(source: str, name: str) -> list[Template]:
    """Measure single notes of one source."""
    folders = (root / "notes" / source / name for root in (DATA, WORK))
    paths = [path for folder in folders for path in folder.glob("*.flac") if "pizz" not in path.stem]
    notes = sorted((int(path.stem.split("_")[0]), path.stem, path) for path in paths)
    chosen = spread_over(notes, PER_SOUNDFONT if source == "fluid" else PER_SOURCE)
    return [measure(soundfile.read(path)[0], pitch, expression_of(stem)) for pitch, stem, path in chosen]


def sung_templates() -> list[Template]:
    """Measure two notes of each pitch that the singers hold, since no library has single notes of theirs."""
    samples = [sample for singer in real_players("all")["voice"] for sample in singer.samples]
    held = [sample for sample in samples if len(sample.wave) > SHORTEST_SUNG * RATE]
    templates = []
    for pitch in sorted({sample.pitch for sample in held}):
        for sample in spread_over([sample for sample in held if sample.pitch == pitch], 2):
            templates.append(measure(looped(sample.wave.astype(float), int((KNOTS[-1] + 0.1) * RATE)), int(pitch)))
    return templates


def measured_bank(name: str, sources: tuple[str, ...]) -> Bank:
    """Return an instrument's templates, with no place in the timbre space yet."""
    found = {source: recorded_templates(source, name) for source in sources}
    if name == "voice":
        found["singers"] = sung_templates()
    templates = tuple(template for group in found.values() for template in group)
    return Bank(templates, np.zeros(0), "", ", ".join(source for source, group in found.items() if group))


def timbre_centres() -> dict[str, Floats]:
    """Return each instrument's centre, from the timbre network's training or else from its present bank."""
    trained = WORK / f"centres-{fingerprint('timbre')}.npz"
    return dict(np.load(trained)) if trained.exists() else {name: kind().bank.timbre for name, kind in AGENTS.items()}


def main() -> None:
    """Write the banks, each with its centre for the present timbre network."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--centres", action="store_true")
    options = parser.parse_args()
    centres = timbre_centres()
    for folder, names, sources in (("agents/banks", BUILT_IN, SOURCES), ("scenarios/left_out", PLAYED, (HELD_OUT,))):
        (NEW / folder).mkdir(parents=True, exist_ok=True)
        for name in names:
            kept, new = (root / folder / f"{name}.npz" for root in (CHECKOUT, NEW))
            bank = load_bank(kept) if options.centres and kept.exists() else measured_bank(name, sources)
            save_bank(replace(bank, timbre=centres[name], network=fingerprint("timbre")), new)


if __name__ == "__main__":
    main()
