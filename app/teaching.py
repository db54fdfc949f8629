"""`hearout.learn`: make an agent from a user's sounds."""

import os
import re
from pathlib import Path

from hearout.agents.bank import save_bank
from hearout.agents.learning import BANK_FILE, learn_bank
from hearout.basics.errors import HOW_TO_OVERWRITE, InputError
from hearout.basics.names import name_problem, plain

# General MIDI programs of instruments that people are likely to bring.
_PROGRAMS = {
    "harpsichord": 6, "celesta": 8, "glockenspiel": 9, "vibraphone": 11, "marimba": 12, "dulcimer": 15, "organ": 19,
    "accordion": 21, "harmonica": 22, "ukulele": 24, "mandolin": 25, "harp": 46, "voice": 53, "euphonium": 58,
    "english_horn": 69, "cor_anglais": 69, "bass_clarinet": 71, "piccolo": 72, "recorder": 74, "pan_flute": 75,
    "shakuhachi": 77, "whistle": 78, "ocarina": 79, "sitar": 104, "banjo": 105, "koto": 107, "fiddle": 110,
}  # fmt: skip
# And the semitones from sounding to written pitch, of those that transpose.
_TRANSPOSITIONS = {
    "celesta": -12, "glockenspiel": -24, "english_horn": 7, "cor_anglais": 7, "bass_clarinet": 14, "piccolo": -12,
}  # fmt: skip


def agent_source(name: str, notes: int) -> str:
    """Return the text of an agent.py for a bank of so many notes beside it."""
    title = re.sub("[^A-Za-z]", "", name.title())
    return (
        "import hearout\n\n\n"
        f"class {title}Agent(hearout.InstrumentAgent):\n"
        f"    name = {name!r}\n"
        f"    program = {_PROGRAMS.get(name, 0)}  # General MIDI, from 0\n"
        f"    transposition = {_TRANSPOSITIONS.get(name, 0)}  # semitones from sounding to written pitch\n"
        f"    templates = {BANK_FILE!r}  # {notes} notes\n"
    )


def learn(
    name: str, source: str | os.PathLike[str], folder: str | os.PathLike[str], *, overwrite: bool = False
) -> Path:
    """Build a bank in `folder` from a folder of single notes, or one recording of the player alone.

    Return the path of the agent.py written beside it. Files that are no clean note are skipped with a warning.
    """
    folder = Path(folder)
    name = plain(name)
    if problem := name_problem(name):
        raise InputError(f"the instrument cannot be learned: {problem}")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: a file is in the way of the folder")
    if not overwrite and (folder / "agent.py").exists():
        raise InputError(f"{folder}: it holds an agent already; {HOW_TO_OVERWRITE}")
    bank = learn_bank(Path(source))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        save_bank(bank, folder / BANK_FILE)
        (folder / "agent.py").write_text(agent_source(name, len(bank.templates)), "utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror})") from error
    return folder / "agent.py"
