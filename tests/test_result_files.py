"""A result that has been through an editor or a spreadsheet, or that lives on macOS or Windows."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

import hearout
from hearout.archive import result_names
from hearout.basics.names import stem_file
from hearout.command.log import print_log
from hearout.results import folder as result_folder

STORED = Path(__file__).with_name("stored") / "result-1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "result")


def content(scene):
    return scene.notes, scene.beats, scene.chords, scene.summary


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_file_may_be_saved_again(folder, encoding, capsys):
    print_log(folder, None, follow=False)
    log = capsys.readouterr().out
    for path in folder.iterdir():
        lines = path.read_text().splitlines()
        if path.suffix == ".csv":
            rows = [line.replace(",", ";").replace(".", ",") for line in (lines[0].title(), *reversed(lines[1:]))]
            lines = ["sep=;", "Übung;;", *rows, ";;"]
        path.write_bytes("\r\n".join(lines).encode(encoding))
    assert content(hearout.load(folder)) == content(hearout.load(STORED))
    print_log(folder, None, follow=False)
    assert capsys.readouterr().out == log


def test_the_expression_may_be_saved_as_utf_16(folder):
    (folder / "expression.json").write_text('{"pedal": {"piano": [[1, 2]]}, "notes": []}', "utf-16")
    assert hearout.load(folder).expression.pedal == {"piano": [(1, 2)]}


def test_times_in_a_table_may_have_minutes(folder):
    (folder / "beats.csv").write_text("time,beat\n0:59.5,1\n1:00.25,2\n00:01:01,3\n")
    assert [beat.time for beat in hearout.load(folder).beats] == [59.5, 60.25, 61]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("флейта", "cp1251"),
        ("尺八", "cp932"),
        ("笛子", "gbk"),
        ("flûte", "mac_roman"),
        ("flûte", "cp1252"),
        ("píšťalka", "cp1252"),
    ],
)
def test_part_names_in_a_legacy_code_page(folder, name, encoding):
    for file, saved in (("summary.json", "utf-8"), ("notes.csv", encoding)):
        (folder / file).write_bytes((STORED / file).read_text().replace("flute", name).encode(saved, "replace"))
    assert {note.part for note in hearout.load(folder).notes} == {name, "piano"}


@pytest.mark.parametrize(("field", "value"), [("tuning", "high"), ("rate", None), ("meter", 3), ("parts", "flute")])
def test_a_bad_field_of_the_summary_is_named(folder, field, value):
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {field: value}))
    with pytest.raises(hearout.InputError, match=f"summary.json: {field} is"):
        hearout.load(folder)


def test_numbers_that_another_program_rewrote(folder):
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"rate": 22050.0, "tuning": "440.5"}))
    assert repr(hearout.load(folder).summary) == repr(hearout.load(STORED).summary)


def test_names_that_the_result_does_not_know_are_kept_but_not_in_silence(folder, tmp_path):
    (folder / "chords.csv").write_text("onset,offset,chord\n0,1,bb:MAJ\n1,2,Csus4\n")
    scene = hearout.load(folder)
    assert [chord.chord for chord in scene.chords] == ["Bb:maj", "Csus4"]
    with pytest.raises(hearout.InputError, match="'Csus4' cannot be written"):
        scene.save(tmp_path / "copy")
    (folder / "notes.csv").write_text("onset,offset,pitch,instrument\n0,1,60,flut\n")
    with pytest.warns(hearout.HearoutWarning, match="did you mean 'flute'"):
        assert hearout.load(folder).notes[0].part == "flut"


def refuse_renaming(monkeypatch, name, times):
    """Behave as Windows does while the file of that name is open."""
    refusals = iter(range(times))
    replace = Path.replace

    def refusing(path, target):
        if path.name == name and next(refusals, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(result_folder, "_RENAME_PAUSE", 0)


@pytest.mark.parametrize("held", ["summary.json", "notes.csv", "notes.mid"])
def test_replacing_a_result_whose_files_are_open(folder, monkeypatch, held):
    scene = hearout.load(STORED)
    del scene.notes[0]
    with monkeypatch.context() as patch, pytest.raises(hearout.HearoutError, match="close any program"):
        refuse_renaming(patch, held, 1000)
        scene.save(folder, overwrite=True)
    assert content(hearout.load(folder)) == content(hearout.load(STORED))
    assert list(folder.parent.iterdir()) == [folder]
    refuse_renaming(monkeypatch, held, 3)
    assert hearout.load(scene.save(folder, overwrite=True)).notes == scene.notes


def test_names_that_windows_reserves(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert [stem_file(part) for part in ("aux", "COM1", "conga")] == ["%61ux.wav", "%43OM1.wav", "conga.wav"]
    assert result_names([Path("nul.wav"), Path("take 1..wav")]) == ["%6Eul", "take 1%2E"]


def test_names_that_macos_takes_for_one():
    assert result_names([Path("a/\u00c9.wav"), Path("b/e\u0301.wav")]) == ["\u00c9", "e\u0301_2"]


@pytest.mark.parametrize("name", ["notes", "beats", "chords"])
def test_saving_over_a_result_of_the_first_release_keeps_a_table_that_is_newer_than_it(folder, name):
    scene = hearout.load(STORED)
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    (folder / f"{name}.csv").write_text("my own")
    (folder / f"{name}.1.csv").write_text("my earlier")
    with pytest.warns(hearout.HearoutWarning, match=f"kept as {name}.2.csv"):
        scene.save(folder, overwrite=True)
    assert [path.read_text() for path in sorted(folder.glob("*.?.csv"))] == ["my earlier", "my own"]
