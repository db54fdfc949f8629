"""Going back to a result's sound: for new stems, and for the evidence that an older result lacks.

Stems add up to their recording, so the recording's own file is needed only where there are none.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from hearout.agents.builtin import BUILT_IN
from hearout.agents.drums import Drums
from hearout.agents.registry import AgentClass
from hearout.audio.decoding import open_file
from hearout.audio.stem_files import StemFiles
from hearout.audio.stream import Stream
from hearout.basics.errors import InputError
from hearout.basics.notes import Note, Player
from hearout.basics.settings import STAGES, Settings
from hearout.basics.units import LOWEST_PITCH, PITCHES, Floats
from hearout.buses.events import Event, Progress
from hearout.buses.journal import Relay
from hearout.buses.messages import Heard, Transcription
from hearout.corrections.draft import Draft, Original
from hearout.corrections.evidence import evidence_of
from hearout.corrections.line_up import Agents
from hearout.frontend.recording import Recording, prepare
from hearout.results import files
from hearout.results.folder import is_intact
from hearout.results.summary import Summary, read_summary
from hearout.running.request import file_hash
from hearout.running.session import Cast, transcribe
from hearout.separation.sifting import Sifted, sift

OnProgress = Callable[[Progress], None]
_BLOCK = 1 << 18  # samples


def settings_of(original: Original) -> Settings:
    """Return the settings under which a result's sound is gone through again. Its excerpt is already cut."""
    stored = original.scene.summary["settings"]
    without = stored.get("without")
    return Settings(
        tuning=original.scene.tuning,
        bends=bool(stored.get("bends")),
        without=tuple(stage for stage in STAGES if isinstance(without, list) and stage in without),
    )


def stems_in(folder: Path, within: str = "") -> list[Path]:
    """Return the stems of a result, or of the one `within` it, the residual's last.

    Return none unless all are as hearout wrote them: one that the user has changed no longer adds up to the recording.
    """
    summary = read_summary(folder / within)
    names = [Path(within, name).as_posix() for name in files.stem_files(summary["parts"])] if summary else []
    return [folder / name for name in names] if is_intact(folder, *names) else []


def _sum_of(stems: Sequence[Path]) -> Iterator[Floats]:
    with contextlib.ExitStack() as stack:
        sounds = [stack.enter_context(soundfile.SoundFile(stack.enter_context(path.open("rb")))) for path in stems]
        while sounds[0].tell() < sounds[0].frames:
            yield np.sum([sound.read(_BLOCK, "float32", always_2d=True) for sound in sounds], axis=0)


def _recording_near(folder: Path, summary: Summary) -> Path:
    """Look for the recording by its name and content: in the result, in the two folders above it, and here."""
    name = Path(summary["input"]["name"]).name
    for place in (folder, *folder.parents[:2], Path.cwd()):
        with contextlib.suppress(InputError, OSError, ValueError):
            if file_hash(place / name) == summary["input"]["sha256"]:
                return place / name
    lack = "its stems are missing or have been changed" if summary["settings"]["stems"] else "the result has no stems"
    raise InputError(f"the recording is needed, since {lack}; put {name}, unchanged, in {folder.parent} and try again")


def recording_of(folder: Path, original: Original, scratch: Path) -> Recording:
    """Decode the sound of the result at `folder` into `scratch`, or raise InputError if it is nowhere to be had."""
    settings = settings_of(original)
    summary = original.scene.summary
    if stems := stems_in(folder) or stems_in(folder, files.UNCORRECTED):
        return prepare(Stream(folder.name, summary["rate"], summary["channels"], _sum_of(stems)), scratch, settings)
    excerpt = replace(settings, start=original.start, end=summary["settings"].get("end"))
    return prepare(open_file(_recording_near(folder, summary)), scratch, excerpt)


def sifted_for(recording: Recording, draft: Draft) -> Sifted:
    """Take out of the sound what a run with the draft's players would."""
    return sift(
        recording,
        settings_of(draft.original),
        percussion_named=any(not member.player.pitched for member in draft.members),
    )


def agent_for(player: Player, agents: Agents) -> AgentClass:
    """Return a player's agent. If none has its name, the nearest in General MIDI stands in, and adapts as any does."""
    if player.instrument in agents:
        return agents[player.instrument]
    if not player.pitched:
        return type("StandIn", (Drums,), {"name": player.instrument})
    nearest = min(BUILT_IN.values(), key=lambda kind: abs(kind.program - player.program))
    own = {
        "name": player.instrument,
        "polyphony": player.polyphony,
        "pitch_range": (LOWEST_PITCH, LOWEST_PITCH + PITCHES - 1),
    }
    return type("StandIn", (nearest,), own)


def _run_on(sifted: Sifted, draft: Draft, agents: Agents, stems: Path | None, on_progress: OnProgress) -> Transcription:
    """Run the actors with a draft's notes as their score."""

    def in_excerpt(note: Note) -> Note:
        start = draft.original.start
        return replace(note, onset=max(note.onset - start, 0), offset=note.offset - start)

    def pass_on(event: Event) -> None:
        if isinstance(event, Progress):
            on_progress(event)

    kinds = {member.player.instrument: agent_for(member.player, agents) for member in draft.members}
    cast = Cast(kinds, given=[in_excerpt(note) for note in draft.notes])
    settings = replace(settings_of(draft.original), stems=stems is not None)
    return transcribe(sifted, cast, settings, Relay(pass_on), stems or sifted.whole.folder)


def measure_evidence(recording: Recording, draft: Draft, agents: Agents, on_progress: OnProgress) -> Heard:
    """Measure a draft's notes as a run does."""
    found = _run_on(sifted_for(recording, draft), draft, agents, None, on_progress)
    return evidence_of(found, draft.original.start)


def _write_plain(recording: Recording, folder: Path, name: str) -> None:
    """Write the stem of a part that has no notes, which is silent, or the residual when no part has any."""
    with contextlib.closing(StemFiles(folder, [name], recording.shape)) as files:
        for first in range(0, recording.length, _BLOCK):
            block = recording.samples(first, min(first + _BLOCK, recording.length))
            files.write([block if name == "residual" else np.zeros_like(block)])


def make_stems(sifted: Sifted, draft: Draft, agents: Agents, folder: Path, on_progress: OnProgress) -> None:
    """Write a stem for each of a draft's parts, and the residual."""
    heard = _run_on(sifted, draft, agents, folder, on_progress).all_players if draft.entries else {}
    for part in draft.parts:
        if part not in heard:
            _write_plain(sifted.whole, folder, part)
    if not heard:
        _write_plain(sifted.whole, folder, "residual")
