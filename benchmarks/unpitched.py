"""Drums, talk and singers: mix them with the annotated recordings, and print the figures of docs/figures.md."""

import argparse
import csv
import tempfile
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle
from pathlib import Path

import mir_eval
import numpy as np
import soundfile
import soxr

import hearout
from benchmarks.annotated import DATA, Piece, pieces_in, scorer
from hearout.audio.decoding import open_array
from hearout.basics.matching import f1
from hearout.basics.percussion import CLOSED_HIHAT, KICK, OPEN_HIHAT, SNARE
from hearout.basics.units import RATE, Floats
from hearout.frontend.recording import prepare
from hearout.frontend.unpitched.talk import KINDS
from hearout.separation.sifting import sift
from training.data.packages import shared_files

PIECES = {"kick": (KICK,), "snare": (SNARE,), "hihat": (CLOSED_HIHAT, OPEN_HIHAT)}
WINDOW = 0.05  # seconds, within which a stroke is right
DRUMS_UNDER = 3  # dB
VOICE_OVER = 3  # dB
TRIO = 3  # players
FOLDERS = ("recordings", "together", "voice", "movements")  # of players and singers
TALK_SECONDS = 6
MUSIC_SECONDS = 15
NO_STEMS = hearout.Settings(stems=False)


def read(path: Path) -> Floats:
    """Return one channel at the analysis rate."""
    sound, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return soxr.resample(sound.mean(axis=1), rate, RATE)


def at_level(sound: Floats, other: Floats, decibels: float) -> Floats:
    """Return a sound with its root mean square so far above another's."""
    return sound * (other.std() / sound.std() * 10 ** (decibels / 20))


def gain(truth: Floats, stem: Floats, mixture: Floats) -> float:
    """Return the scorer's gain of one stem, in dB."""
    si_sdr = scorer().si_sdr
    return si_sdr(truth, stem) - si_sdr(truth, mixture)


def labelled(piece: Piece, scene: hearout.Scene, start: float, end: float) -> float:
    """Return the labelled F1 of a piece's players, whose excerpt lies from `start` to `end` in the scene."""
    truth = [hearout.Note(n.onset + start, n.offset + start, n.pitch, n.instrument, n.part) for n in piece.truth]
    found = [note for note in scene.notes if note.instrument in piece.players]
    return f1([note for note in truth if note.onset < end], found, "instrument")


def stroke_f1(drummer: Path, notes: Sequence[hearout.Note]) -> dict[str, float]:
    """Return the F1 of each piece that the drummer plays."""
    with (drummer / "hits.csv").open(newline="") as file:
        hits = [(float(row["onset"]), row["piece"]) for row in csv.DictReader(file)]
    figures = {}
    for name, keys in PIECES.items():
        truth = np.array(sorted(onset for onset, piece in hits if piece == name))
        found = np.array([note.onset for note in notes if note.instrument == "drums" and note.pitch in keys])
        if len(truth):
            figures[name] = mir_eval.onset.f_measure(truth, found, WINDOW)[0] if len(found) else 0.0
    return figures


def show(label: str, rows: Sequence[dict[str, float]]) -> dict[str, float]:
    """Print the mean of each figure, and return them."""
    names = dict.fromkeys(name for row in rows for name in row)
    means = {name: float(np.mean([row[name] for row in rows if name in row])) for name in names}
    print(f"{label:32}", "  ".join(f"{name} {mean:.3f}" for name, mean in means.items()), flush=True)
    return means


def trios() -> list[Piece]:
    """Return the annotated recordings of three players."""
    return [piece for piece in pieces_in(DATA / "recordings") if len(piece.players) == TRIO and piece.truth]


def drums() -> dict[str, float]:
    """Mix each drummer under each trio, with the players named."""
    rows = []
    for trio in trios():
        music = read(trio.recording)[: MUSIC_SECONDS * RATE]
        alone = labelled(trio, hearout.analyse(music, trio.players, rate=RATE, settings=NO_STEMS), 0, MUSIC_SECONDS)
        for drummer in sorted((DATA / "drums" / "played").iterdir()):
            kit = read(drummer / f"{drummer.name}.flac")[: len(music)]
            kit = at_level(np.pad(kit, (0, len(music) - len(kit))), music, -DRUMS_UNDER)
            scene = hearout.analyse(music + kit, [*trio.players, "drums"], rate=RATE)
            strokes = stroke_f1(drummer, scene.notes)
            row = strokes | {"mean": float(np.mean(list(strokes.values())))}
            row["gain"] = gain(kit, scene.stem("drums"), music + kit)
            row["trio's loss"] = alone - labelled(trio, scene, 0, MUSIC_SECONDS)
            row["kit heard"] = heard_in(music + kit)["kit"]
            show(f"  {trio.folder.name}, {drummer.name}", [row])
            rows.append(row)
    return show("drums", rows)


def heard_in(sound: Floats) -> dict[str, float]:
    """Return whether a kit is heard with no players named, and the seconds of speech and applause."""
    with tempfile.TemporaryDirectory() as folder:
        sifted = sift(prepare(open_array(sound, RATE), Path(folder), NO_STEMS), NO_STEMS, percussion_named=False)
    seconds = {kind: sum(each.end - each.start for each in sifted.stretches if each.kind == kind) for kind in KINDS}
    return {"kit": float(sifted.kit)} | seconds


def invented() -> None:
    """Name the recordings of players and singers in which drums, speech or applause are heard."""
    pieces = [piece for folder in FOLDERS for piece in pieces_in(DATA / folder)]
    found = {piece: heard_in(read(piece.recording)) for piece in pieces}
    for piece, heard in found.items():
        if any(heard.values()):
            show(f"  {piece.folder.name}", [heard])
    print(f"drums, speech or applause are heard in {sum(any(h.values()) for h in found.values())} of {len(found)}")


def speakers() -> Iterator[tuple[str, Floats]]:
    """Yield real speakers whom no network has heard, from the test data of two Debian packages."""
    sphinx = shared_files("pocketsphinx-testdata") / "pocketsphinx" / "test" / "data"
    codec = shared_files("codec2-examples") / "codec2"
    yield "librivox", read(sorted((sphinx / "librivox").glob("*.wav"))[0])
    yield "cards", np.concatenate([read(path) for path in sorted((sphinx / "cards").glob("*.wav"))])
    yield "wideband", read(codec / "raw" / "speech_orig_16k.wav")
    for name in ("vk5qi", "ve9qrp", "all"):
        yield name, read(codec / "wav" / f"{name}.wav")


def share_listed(scene: hearout.Scene, kind: str, start: float, end: float) -> float:
    """Return how much of a stretch the summary lists as speech, or as applause."""
    return sum(max(0, min(last, end) - max(first, start)) for first, last in scene.summary[kind]) / (end - start)


def talk() -> dict[str, float]:
    """Put each speaker before an ensemble, and then over it at its level, with the players named."""
    before, over = [], []
    ensembles = [piece for piece in pieces_in(DATA / "recordings") if piece.truth][::2]
    for (name, speech), piece in zip(speakers(), cycle(ensembles)):
        music = read(piece.recording)[: MUSIC_SECONDS * RATE]
        speech = at_level(speech[: TALK_SECONDS * RATE], music, 0)
        alone = labelled(piece, hearout.analyse(music, piece.players, rate=RATE, settings=NO_STEMS), 0, MUSIC_SECONDS)

        scene = hearout.analyse(np.concatenate([speech, music]), piece.players, rate=RATE)
        row = {"listed": share_listed(scene, "speech", 0, TALK_SECONDS)}
        row["notes"] = sum(note.onset < TALK_SECONDS - WINDOW for note in scene.notes)
        row["in residual"] = 1 - np.var(speech - scene.stem("residual")[: len(speech)]) / speech.var()
        row["loss"] = alone - labelled(piece, scene, TALK_SECONDS, TALK_SECONDS + MUSIC_SECONDS)
        show(f"  {name} before {piece.folder.name[:10]}", [row])
        before.append(row)

        voiced = music + np.pad(speech, (TALK_SECONDS * RATE, len(music)))[: len(music)]
        scene = hearout.analyse(voiced, piece.players, rate=RATE, settings=NO_STEMS)
        row = {"listed": share_listed(scene, "speech", TALK_SECONDS, 2 * TALK_SECONDS)}
        row["loss"] = alone - labelled(piece, scene, 0, MUSIC_SECONDS)
        show(f"  {name} over it", [row])
        over.append(row)
    show("talk before the music", before)
    return show("talk over the music", over)


def solos() -> list[Piece]:
    """Return the annotated solo singers."""
    return [piece for piece in pieces_in(DATA / "voice") if piece.players == ["voice"]]


def note_figure(piece: Piece, notes: Sequence[hearout.Note], name: str) -> float:
    """Return one of the scorer's figures for some notes. It takes a singer's pitch between the semitones as it is."""
    score = scorer()
    found = [(note.onset, note.offset, note.pitch, note.instrument) for note in notes]
    return score.score_notes(score.read_notes(piece.folder / "notes.csv"), found)[name]


def by_set(rows: dict[Piece, dict[str, float]]) -> list[dict[str, float]]:
    """Return the means of each set, as the scorer weighs them."""
    sets = {piece.folder.parent for piece in rows}
    groups = [[row for piece, row in rows.items() if piece.folder.parent == folder] for folder in sorted(sets)]
    return [{name: float(np.mean([row[name] for row in group])) for name in group[0]} for group in groups]


def singers() -> dict[str, float]:
    """Run the solos with no players named."""
    rows = {}
    for piece in solos():
        scene = hearout.analyse(piece.recording, settings=NO_STEMS)
        rows[piece] = {"only voice": float(scene.parts == ["voice"]), "note": note_figure(piece, scene.notes, "note")}
        show(f"  {piece.folder.name}: {','.join(scene.parts)}", [rows[piece]])
    show("solo singers, by piece", list(rows.values()))
    return show("solo singers, by set", by_set(rows))


def accompanied() -> None:
    """Mix each solo over a real piano, with both named."""
    rows = {}
    pianos = [read(piece.recording) for piece in pieces_in(DATA / "together") if piece.players == ["piano"]]
    for piece, piano in zip(solos(), cycle(pianos)):
        voice = read(piece.recording)
        mixture = voice + at_level(np.resize(piano, len(voice)), voice, -VOICE_OVER)
        scene = hearout.analyse(mixture, "voice,piano", rate=RATE)
        sung = [note for note in scene.notes if note.instrument == "voice"]
        rows[piece] = {
            "labelled": note_figure(piece, sung, "labelled"),
            "gain": gain(voice, scene.stem("voice"), mixture),
        }
        show(f"  {piece.folder.name}", [rows[piece]])
    show("over a piano, by piece", list(rows.values()))
    show("over a piano, by set", by_set(rows))


def line_ups() -> None:
    """Print who is heard in the real recordings with singers or drums."""
    for name in ("fruehlingstraum", "bruckner_locus_iste", "take_five_with_drums"):
        (recording,) = DATA.glob(f"*/*/{name}/{name}.flac")
        print(f"{name:32}", ",".join(hearout.analyse(recording, settings=NO_STEMS).parts), flush=True)


RUNS: dict[str, Callable[[], object]] = {
    run.__name__: run for run in (drums, invented, talk, singers, accompanied, line_ups)
}


def main() -> None:
    """Make the runs that were asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=RUNS)
    for name in parser.parse_args().runs:
        RUNS[name]()


if __name__ == "__main__":
    main()
