"""What earlier versions stored keeps opening. The files under stored/ are never made again."""

import contextlib
import os
import shutil
from pathlib import Path

import pytest
import soundfile

import hearout
from hearout.agents.builtin import Clarinet
from hearout.agents.learning import bank_at
from hearout.buses.events import from_json
from hearout.corrections.record import corrections_in
from hearout.inspector.editor import Editor
from hearout.results.folder import is_intact
from tests.conftest import NO_STEMS
from tests.editing import ask, files, save

STORED = Path(__file__).with_name("stored")


def test_a_result_of_format_1(tmp_path):
    scene = hearout.load(STORED / "result-1")
    assert scene.parts == ["flute", "piano"]
    assert [[n.pitch for n in scene.notes if n.part == part] for part in scene.parts] == [[76, 77, 79], [48, 45, 43]]
    assert all(map(from_json, (STORED / "result-1" / "activity.jsonl").read_text().splitlines()))
    copy = scene.save(tmp_path / "copy")
    assert (copy / "chords.csv").read_text() == (STORED / "result-1/chords.csv").read_text()
    rows = [line.rsplit(",", 3) for line in (copy / "notes.csv").read_text().splitlines()]
    assert [row[0] for row in rows] == (STORED / "result-1/notes.csv").read_text().splitlines()
    assert rows[1][1:] == ["0", "2.000", ""] and len(scene.takes) == 1
    assert (copy / "beats.csv").read_text() == "time,beat,confidence\n0.303,2,1.000\n0.908,3,1.000\n1.511,1,1.000\n"


@pytest.fixture
def corrected(tmp_path):
    """With the times that its release left, which git does not keep."""
    folder = shutil.copytree(STORED / "corrected-1", tmp_path / "duo")
    for path in folder.rglob("*"):
        os.utime(path, (1000, 1000))
    return folder


def test_corrections_of_format_1_are_kept_and_can_be_taken_back(corrected):
    editor = Editor(corrected)
    said = corrections_in(editor.draft)
    assert [(each.was.pitch, each.note.pitch) for each in said.notes] == [(76, 78)] and len(said.removed) == 1
    assert (editor.draft.parts, editor.draft.rhythm.meter) == (["flute", "Anna"], "2/4")
    before = hearout.load(corrected)
    assert not save(editor) and not editor.remarks and hearout.load(corrected).notes == before.notes
    ask(editor, "revert")
    assert not save(editor) and hearout.load(corrected).notes == hearout.load(STORED / "corrected-1/uncorrected").notes
    assert not [name for name in files(corrected) if "uncorrected" in str(name) or ".1." in str(name)]


def test_edits_to_an_older_result_are_told_by_checksum_or_by_time(corrected):
    (corrected / "notes.mid").write_text("mine")
    (corrected / "beats.csv").write_text("time,beat\n")
    os.utime(corrected / "beats.csv", (0, 0))
    (corrected / "summary.json").touch()
    with pytest.warns(hearout.HearoutWarning, match="your version is kept"):
        hearout.load(STORED / "result-1").save(corrected, overwrite=True)
    assert sorted(path.name for path in corrected.glob("*.1.*")) == [
        "beats.1.csv",
        "corrections.1.json",
        "notes.1.mid",
        "summary.1.json",
    ]


def test_an_older_results_stems_outlast_a_copy_but_not_an_editor(result, tmp_path):
    folder = shutil.copytree(result, tmp_path / "trio", copy_function=shutil.copyfile)
    (folder / ".checksums.json").unlink()
    (folder / "stems/flute.wav").touch()
    soundfile.write(folder / "stems/piano.wav", *soundfile.read(folder / "stems/piano.wav"), "FLOAT")
    assert is_intact(folder, "stems/flute.wav") and not is_intact(folder, "stems/piano.wav")


@pytest.mark.parametrize("was_replaced", [True, False])
def test_files_that_an_older_swap_stranded_come_back(corrected, was_replaced):
    old = corrected.with_name(".duo.old")
    (shutil.copytree if was_replaced else shutil.move)(corrected, old)
    (old / "parts").mkdir()
    (old / "parts/mine.txt").write_text("mine")
    with pytest.warns(hearout.HearoutWarning, match="is back") if was_replaced else contextlib.nullcontext():
        assert hearout.load(corrected).parts == ["flute", "Anna"]
    assert files(corrected) == files(STORED / "corrected-1") | {Path("parts/mine.txt"): b"mine"} and not old.exists()


def test_a_bank_of_format_1(recording):
    assert bank_at(STORED / "bank-1.npz").pitches.tolist() == [60, 68, 74]
    agent = type("Stored", (Clarinet,), {"templates": STORED / "bank-1.npz"})
    scene = hearout.analyse(recording, ["flute", agent, "piano"], settings=NO_STEMS)
    assert sum(note.part == "clarinet" for note in scene.notes) >= 6
