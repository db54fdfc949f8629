"""`hearout.extract`: one named player's sound, or everything else."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from hearout.agents.drums import Drums
from hearout.agents.registry import AgentClass, AgentSource, players_named
from hearout.analysis import journal_in, read_recording
from hearout.basics.errors import InputError
from hearout.basics.names import instrument_of, stem_file
from hearout.basics.settings import Settings
from hearout.basics.units import Floats, parse_pitch
from hearout.buses.journal import Journal, Subscriber
from hearout.frontend.recording import Recording
from hearout.models.networks import loading_networks
from hearout.results.files import ACTIVITY
from hearout.running.request import Request, Source, make_request
from hearout.running.session import Cast, transcribe
from hearout.selection import chord_notes, is_lone_chord, melody_notes, with_own_part

_BLOCK = 1 << 20  # samples that are read from the stems at a time


def melody_of(notes: str | Iterable[str | int]) -> list[int]:
    """Read the user's notes, such as "C4,Eb4", as MIDI numbers."""
    items = notes.replace(",", " ").split() if isinstance(notes, str) else notes
    melody = []
    for item in items:
        if (pitch := parse_pitch(str(item))) is None:
            raise InputError(f"{item!r} is no note; write them like C4,Eb4,F#4 or as MIDI numbers")
        melody.append(pitch)
    if not melody:
        raise InputError("the list of notes is empty")
    return melody


def why_unheard(target: str, parts: Sequence[str], *, named: bool) -> str:
    """Say that the target has no notes among these parts, and what may help if the players were not `named`."""
    others = [part for part in parts if part != target]
    unheard = "no drums are heard" if target == Drums.name else f"no {target} is heard"
    if not others:
        return unheard
    advice = "" if named else "; if it does play, name all the players with --instruments, or in Python instruments="
    return f"{unheard}, only {', '.join(others)}{advice}"


def separate(
    request: Request, target: str, melody: Sequence[int] | None, folder: Path, journal: Journal
) -> tuple[Recording, list[Path]]:
    """Return the recording, and the stems that make up the target: an instrument, or one numbered part of it.

    A `melody` says by itself which player is meant, so the number is then not needed.
    """
    name = instrument_of(target)
    settings = replace(request.settings, stems=True)
    stems = folder / "stems"
    cast = replace(request.cast, expected=name)
    if melody is not None and not cast.agents[name].pitched:
        raise InputError(f"{name} has no pitches, so no notes can be named for it")
    sifted = read_recording(replace(request, cast=cast), folder)
    recording = sifted.whole
    found = transcribe(sifted, cast, replace(settings, stems=melody is None), journal, stems)
    kind = cast.agents[name]
    own = []
    if melody is not None:
        own = melody_notes(sifted.music, found, kind, melody, settings)
    elif kind.pitched and target == name and is_lone_chord(found.notes) and not found.struck:
        own = chord_notes(sifted.music, found, kind, settings)
    if own:
        shutil.rmtree(stems, ignore_errors=True)
        transcribe(sifted, Cast(cast.agents, given=with_own_part(own, found.notes)), settings, journal, stems)
        return recording, [stems / stem_file(name)]
    parts = [part for part in found.all_players if target in (instrument_of(part), part, f"{part}_1")]
    if not any(note.part in parts for note in found.all_notes):
        raise InputError(f"{request.name}: {why_unheard(target, list(found.all_players), named=bool(cast.named))}")
    return recording, [stems / stem_file(part) for part in parts]


def read_part(path: Path, first: int, stop: int) -> Floats:
    """Return (samples, channels) of a stem."""
    with path.open("rb") as file:
        samples, _ = soundfile.read(file, start=first, stop=stop, dtype="float32", always_2d=True)
    return samples


def sum_of(stems: list[Path], recording: Recording, *, minus: bool) -> Iterator[Floats]:
    """Yield blocks of the stems' sum or, with `minus`, of the recording without them."""
    for first in range(0, recording.length, _BLOCK):
        stop = min(first + _BLOCK, recording.length)
        own = np.sum([read_part(path, first, stop) for path in stems], axis=0)
        yield recording.samples(first, stop) - own if minus else own


def target_of(instrument: str | AgentClass, known: dict[str, AgentClass]) -> tuple[AgentClass, str]:
    """Return the agent that the user means, and its own name with any player's number: "cello_2" for "Cello_2"."""
    if not isinstance(instrument, str):
        kind = players_named([instrument], known)[0]
        return kind, kind.name
    name = instrument_of(instrument)
    kind = players_named([name], known)[0]
    return kind, kind.name + instrument.removeprefix(name)


@contextmanager
def extracted(
    request: Request,
    instrument: str | AgentClass,
    notes: str | Iterable[str | int] | None,
    *,
    minus: bool,
    subscribers: Sequence[Subscriber] = (),
) -> Iterator[tuple[Recording, Iterator[Floats]]]:
    """Give the recording, and the wanted sound as blocks of (samples, channels). Read them inside the `with`."""
    kind, target = target_of(instrument, request.cast.agents)
    if request.cast.named and kind.name not in request.cast.named:
        raise InputError(f"{kind.name} is not among the named players, {', '.join(request.cast.named)}")
    cast = replace(request.cast, agents=request.cast.agents | {kind.name: kind})
    request = replace(request, cast=cast)
    melody = None if notes is None else melody_of(notes)
    with tempfile.TemporaryDirectory(prefix="hearout-") as folder:
        with loading_networks(), journal_in(Path(folder) / ACTIVITY, subscribers, request.settings.start) as journal:
            recording, stems = separate(request, target, melody, Path(folder), journal)
        yield recording, sum_of(stems, recording, minus=minus)


def extract(
    recording: Source,
    instrument: str | AgentClass,
    *,
    notes: str | Iterable[str | int] | None = None,
    minus: bool = False,
    instruments: str | Iterable[str | AgentClass] | None = None,
    rate: float | None = None,
    agents: AgentSource | Iterable[AgentSource] = (),
    settings: Settings | None = None,
) -> tuple[Floats, int]:
    """Return one instrument's sound and its sample rate; with `minus`, everything else.

    The sound is float32, (samples,) if mono, else (samples, channels). "violin" means all the violins;
    "violin_1" or "violin_2" means one. `notes` are the player's pitches in order, such as "C4,D4,E4".
    `instruments` names all the players, as for `analyse`. Raises InputError if the instrument is not heard.
    """
    request = make_request(recording, rate, instruments, agents, None, settings)
    with extracted(request, instrument, notes, minus=minus) as (prepared, blocks):
        sound = np.concatenate(list(blocks))
    return sound[:, 0] if prepared.channels == 1 else sound, prepared.rate
