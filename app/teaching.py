"""`hearout.learn`: make an agent from a user's sounds."""

import os
import re
from pathlib import Path

from hearout.agents.bank import save_bank
from hearout.agents.learning import BANK_FILE, learn_bank
from hearout.basics.errors import HOW_TO_OVERWRITE, InputError
from hearout.basics.instruments import facts_of
from hearout.basics.names import name_problem, plain


def agent_source(name: str, notes: int) -> str:
    """Return the text of an agent.py for a bank of so many notes beside it."""
    title = re.sub("[^A-Za-z]", "", name.title())
    facts = facts_of(name)
    return (
        "import hearout\n\n\n"
        f"class {title}Agent(hearout.InstrumentAgent):\n"
        f"    name = {name!r}\n"
        f"    program = {facts.program}  # General MIDI, from 0\n"
        f"    transposition = {facts.transposition}  # semitones from sounding to written pitch\n"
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
