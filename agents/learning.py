"""Build a bank from a user's sounds, or bring a stored one into today's timbre space."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from hearout.agents.bank import Bank, load_bank
from hearout.agents.enrolment import enrol
from hearout.agents.measuring import measure
from hearout.agents.takes import sound_files, takes_in_folder, takes_in_solo
from hearout.basics.errors import InputError
from hearout.models.networks import fingerprint

BANK_FILE = "bank.npz"
REPLAYED = 1.2  # seconds of each template that are played to enrol a stored bank again


def learn_bank(source: Path) -> Bank:
    """Learn from a folder of single notes, or from one recording of the player alone."""
    if not source.exists():
        raise InputError(f"{source}: no such folder or file")
    takes = takes_in_folder(source) if source.is_dir() else takes_in_solo(source)
    if not takes:
        raise InputError(f"{source}: it holds no clean single note to learn from")
    rising = sorted(takes, key=lambda take: take.pitch)
    templates = tuple(measure(take.sound, take.pitch, take.expression) for take in rising)
    return Bank(templates, enrol([(take.sound, take.pitch) for take in takes]), fingerprint("timbre"))


def bank_at(path: Path) -> Bank:
    """Return the bank that an agent's `templates` names. It is kept for as long as its files stay the same."""
    if (path / BANK_FILE).is_file() and not sound_files(path):
        path = path / BANK_FILE
    return _bank_at(path, stamp_of(path))


def stamp_of(path: Path) -> tuple[tuple[str, int, int], ...]:
    """Return the name, size and time of a file, or of a folder's sounds: what changes when they do."""
    if not path.exists():
        return ()
    files = sound_files(path) if path.is_dir() else [path]
    return tuple((file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files)


@lru_cache(maxsize=64)
def _bank_at(path: Path, stamp: object) -> Bank:
    if path.suffix != ".npz":
        return learn_bank(path)
    bank = load_bank(path)
    if bank.network == fingerprint("timbre"):
        return bank
    centre = enrol([(template.waveform(REPLAYED), template.pitch) for template in bank.templates])
    return replace(bank, timbre=centre, network=fingerprint("timbre"))
