"""`hearout.extract`: one named player's sound, or everything else."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from scipy import special

from hearout.agents import timbre_model
from hearout.agents.bank import Bank
from hearout.agents.registry import AgentClass, AgentSource, players_named
from hearout.analysis import journal_in
from hearout.basics.errors import InputError
from hearout.basics.names import instrument_of, stem_file
from hearout.basics.notes import Note
from hearout.basics.settings import Settings
from hearout.basics.units import RATE, Floats, note_name, parse_pitch
from hearout.buses.journal import Journal, Subscriber
from hearout.buses.messages import Transcription
from hearout.frontend.note_finding import Found
from hearout.frontend.recording import Recording, prepare
from hearout.request import Request, Source, make_request, open_source
from hearout.separation import selective
from hearout.session import Cast, transcribe

LEAST_FOUND = 0.6  # of the notes that the user gives
_STRETCH = 20  # seconds that are searched at a time


def melody_of(notes: str | Iterable[str | int]) -> list[int]:
    melody = []
    for item in notes.replace(",", " ").split() if isinstance(notes, str) else notes:
        if (pitch := parse_pitch(str(item))) is None:
            raise InputError(f"{item!r} is no note; write them like C4,Eb4,F#4 or as MIDI numbers")
        melody.append(pitch)
    if not melody:
        raise InputError("the list of notes is empty")
    return melody


def events_for(recording: Recording, found: Transcription, bank: Bank, melody: Sequence[int]) -> tuple[Found, Floats]:
    """Return candidate notes, the promoter's and the narrow bands', and each one's merit as the instrument's."""
    heard = found.heard.candidates
    timbre = timbre_model.log_likelihood(heard.timbre, bank.timbre)
    tables, merits = [], []
    for start in range(0, int(recording.duration) + 1, _STRETCH):
        bands = selective.narrow_bands(
            recording.mono(start * RATE, int(min(start + _STRETCH + 2, recording.duration + 0.2) * RATE))
        )
        rows = (heard.onset >= start) & (heard.onset < start + _STRETCH)
        own = Found(heard.onset - start, heard.offset - start, heard.pitch, heard.presence, heard.doubled)[rows]
        more = selective.candidate_notes(bands, recording.tuning)
        known = (
            (more.pitch[:, None] == heard.pitch)
            & (more.onset[:, None] + start < heard.offset)
            & (more.offset[:, None] + start > heard.onset)
        )
        more = more[~known.any(axis=1) & np.isin(more.pitch, melody) & (more.onset < _STRETCH)]
        notes = Found.join([own, more.but(presence=0.1 * more.presence)])
        fit = np.r_[np.maximum(timbre[rows] - timbre.max(initial=-np.inf), -12), np.full(len(more), -8)]
        merits.append(
            0.5 * special.logit(notes.presence.clip(0.03, 0.95))
            + 0.25 * fit
            + 0.5 * selective.distinctness(bands, notes, bank, recording.tuning)
            + 2
        )
        tables.append(notes.but(onset=notes.onset + start, offset=notes.offset + start))
    return Found.join(tables), np.concatenate(merits)


def with_melody(recording: Recording, found: Transcription, kind: AgentClass, melody: Sequence[int]) -> list[Note]:
    """Give the instrument's first part just these notes; whatever else was heard goes to the others."""
    events, merit = events_for(recording, found, kind().bank, melody)
    chosen = events[np.array(selective.follow_melody(events, merit, melody), int)]
    if len(chosen) < LEAST_FOUND * len(melody):
        names = ",".join(map(note_name, melody[:8])) + ",..." * (len(melody) > 8)
        raise InputError(
            f"no {kind.name} is heard playing {names}: only {len(chosen)} of the {len(melody)} notes are there"
        )
    offsets = np.minimum(chosen.offset, np.r_[chosen.onset[1:], np.inf]).tolist()
    own = [
        Note(a, b, pitch, kind.name, kind.name)
        for a, b, pitch in zip(chosen.onset.tolist(), offsets, chosen.pitch.tolist(), strict=True)
    ]
    others = list(found.notes)
    for note in own:
        same = [other for other in others if other.pitch == note.pitch and abs(other.onset - note.onset) < 0.03]
        if same:
            others.remove(max(same, key=lambda other: other.instrument == kind.name))
    return sorted(own + [replace(n, part=f"{kind.name}_2") if n.instrument == kind.name else n for n in others])


def separate(
    request: Request, target: str, melody: Sequence[int] | None, folder: Path, journal: Journal
) -> tuple[Recording, list[Path]]:
    """Return the recording, and the stems that make up the target: an instrument, or one numbered part of it."""
    name, settings = instrument_of(target), replace(request.settings, stems=True)
    recording = prepare(open_source(request.source, request.rate), folder, settings)
    cast = replace(request.cast, expected=name)
    found, _ = transcribe(recording, cast, replace(settings, stems=melody is None), journal, folder / "stems")
    if melody is not None:
        transcribe(
            recording,
            Cast(cast.agents, given=with_melody(recording, found, cast.agents[name], melody)),
            settings,
            journal,
            folder / "stems",
        )
        return recording, [folder / "stems" / stem_file(name)]
    parts = [part for part in found.parts if target in (instrument_of(part), part, f"{part}_1")]
    if not any(note.part in parts for note in found.notes):
        raise InputError(
            f"{request.name}: no {target} is heard" + (f", only {', '.join(found.parts)}" if found.parts else "")
        )
    return recording, [folder / "stems" / stem_file(part) for part in parts]


def read_part(path: Path, first: int, stop: int) -> Floats:
    with path.open("rb") as file:
        return np.asarray(soundfile.read(file, start=first, stop=stop, dtype="float32", always_2d=True)[0])


@contextmanager
def extracted(
    request: Request,
    instrument: str | AgentClass,
    notes: str | Iterable[str | int] | None,
    *,
    minus: bool,
    subscribers: Sequence[Subscriber] = (),
) -> Iterator[tuple[Recording, Iterator[Floats]]]:
    """Give the recording, and the wanted sound as blocks of (samples, channels)."""
    plain = instrument_of(instrument) if isinstance(instrument, str) else instrument
    kind = players_named([plain], request.cast.agents)[0]
    target = kind.name + (instrument[len(instrument_of(instrument)) :] if isinstance(instrument, str) else "")
    request = replace(request, cast=replace(request.cast, agents=request.cast.agents | {kind.name: kind}))
    melody = None if notes is None else melody_of(notes)

    def blocks(recording: Recording, stems: list[Path]) -> Iterator[Floats]:
        for first in range(0, recording.length, 1 << 20):
            stop = min(first + (1 << 20), recording.length)
            own = sum(read_part(path, first, stop) for path in stems)
            yield recording.samples(first, stop) - own if minus else np.asarray(own)

    with tempfile.TemporaryDirectory(prefix="hearout-") as folder:
        with journal_in(Path(folder), subscribers, request.settings.start) as journal:
            recording, stems = separate(request, target, melody, Path(folder), journal)
        yield recording, blocks(recording, stems)


def extract(
    recording: Source,
    instrument: str | AgentClass,
    *,
    notes: str | Iterable[str | int] | None = None,
    minus: bool = False,
    rate: float | None = None,
    agents: AgentSource | Iterable[AgentSource] = (),
    settings: Settings | None = None,
) -> tuple[Floats, int]:
    """Return one instrument's sound and its sample rate; with `minus`, everything else.

    The sound is float32, (samples,) if mono, else (samples, channels). "violin" means all the violins;
    "violin_1" or "violin_2" means one. `notes` are the player's pitches in order, such as "C4,D4,E4".
    Raises InputError if the instrument is not heard.
    """
    request = make_request(recording, rate, None, agents, None, settings)
    with extracted(request, instrument, notes, minus=minus) as (prepared, blocks):
        sound = np.concatenate(list(blocks))
    return sound[:, 0] if prepared.channels == 1 else sound, prepared.rate
