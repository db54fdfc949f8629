"""Correcting a result without a browser: the edits, saving them, and what outlives what."""

import errno
import json
import shutil
import threading
from dataclasses import replace
from pathlib import Path

import mido
import numpy as np
import pytest

import hearout
from hearout import engraving, result_folder
from hearout.agents.builtin import BUILT_IN
from hearout.analysis import run_into
from hearout.basics.notes import Beat
from hearout.corrections import bar_edits, line_up, note_edits, saving
from hearout.corrections.draft import Rhythm
from hearout.corrections.fields import Fields
from hearout.corrections.opening import open_draft
from hearout.corrections.record import corrected, corrections_in
from hearout.inspector.editor import Editor
from hearout.request import make_request
from tests.conftest import NO_STEMS, PLAYERS

STORED = Path(__file__).with_name("stored")


@pytest.fixture
def folder(result, tmp_path):
    return shutil.copytree(result, tmp_path / "trio")


@pytest.fixture(scope="module")
def draft(result):
    return open_draft(result)


def numbers(draft, part):
    return [number for number, entry in draft.in_order if entry.note.part == part]


def ask(editor, kind, **fields):
    editor.edit(Fields({"edit": kind, "revision": editor.revision, **fields}))


def settle(editor):
    editor.follow()
    ask(editor, "follow")


def save(editor):
    """Return what went wrong, if anything."""
    before = set(threading.enumerate())
    editor.save(Fields({"revision": editor.revision}))
    for thread in set(threading.enumerate()) - before:
        thread.join()
    return editor.problem


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def without_stems(folder):
    """Make it a result as the first release left it with --no-stems."""
    shutil.rmtree(folder / "stems")
    (folder / result_folder.EVIDENCE).unlink()
    summary = json.loads((folder / "summary.json").read_text())
    summary["settings"]["stems"] = False
    (folder / "summary.json").write_text(json.dumps(summary))


def test_saved_files_agree_and_can_be_taken_back(folder, sound, stems):
    original = files(folder)
    (folder / "my notes.txt").write_text("mine")
    editor = Editor(folder)
    ask(editor, "exchange", part="flute", other="clarinet", start=0, end=99)
    ask(editor, "rename", part="piano", name="Anna")
    assert not save(editor)

    scene = hearout.load(folder)
    assert scene.parts == ["flute", "clarinet", "Anna"] and scene.notes == editor.draft.notes
    tracks = {track.name: track for track in mido.MidiFile(folder / "notes.mid").tracks}
    assert min(message.note for message in tracks["clarinet"] if message.type == "note_on") >= 74
    assert "Anna" in (folder / "score.musicxml").read_text() and '"part":"Anna"' in (folder / "report.html").read_text()
    assert sorted(path.stem for path in folder.glob("stems/*")) == ["Anna", "clarinet", "flute", "residual"]
    assert np.corrcoef(scene.stem("clarinet"), stems["flute"])[0, 1] > 0.9
    assert np.allclose(sum(map(scene.stem, [*scene.parts, "residual"])), sound, atol=1e-5)

    editor = Editor(folder)
    assert corrections_in(editor.draft).notes and not editor.unsaved
    ask(editor, "revert")
    assert not save(editor)
    now = files(folder)
    assert now.pop(Path("my notes.txt")) == b"mine" and now.keys() == original.keys()
    differing = {name for name in now if sorted(now[name].splitlines()) != sorted(original[name].splitlines())}
    assert differing <= {Path("report.html")}  # Verovio's ids vary


def test_printed_parts_are_made_again(folder):
    without_stems(folder)
    list(engraving.engrave(folder, "letter"))
    editor = Editor(folder)
    ask(editor, "rename", part="flute", name="Oboe")
    assert not save(editor)
    assert sorted(path.stem for path in folder.glob("parts/*.pdf")) == ["clarinet", "oboe", "piano"]
    assert b"612 792" in (folder / "score.pdf").read_bytes()


def test_a_full_disk_leaves_the_result_and_the_edits(folder, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = files(folder)
    editor = Editor(folder)
    ask(editor, "double")
    with monkeypatch.context() as patch:
        patch.setattr("hearout.scene.write_report", full)
        assert "No space left" in save(editor)
    assert files(folder) == before and list(folder.parent.iterdir()) == [folder] and editor.unsaved
    assert not save(editor) and len(hearout.load(folder).beats) == 2 * len(editor.draft.original.scene.beats) - 1


def test_a_crash_at_any_step_of_the_swap_leaves_a_whole_result(folder, tmp_path, monkeypatch):
    """A copy taken before each renaming is what a kill would leave then."""
    rename = result_folder.rename
    crashes = []

    def copy_first(source, target):
        crashes.append(shutil.copytree(folder.parent, tmp_path / f"crash {len(crashes)}"))
        rename(source, target)

    without_stems(folder)
    folder = folder.rename(shutil.copytree(folder, tmp_path / "out" / "x").with_name("trio"))
    editor = Editor(folder)
    ask(editor, "delete", notes=[0])
    with monkeypatch.context() as patch:
        patch.setattr(result_folder, "rename", copy_first)
        assert not save(editor)
    counts = []
    for crash in crashes:
        result_folder.recover(crash / "trio")
        counts.append(len(open_draft(crash / "trio").entries) - len(editor.draft.entries))
    assert counts == [1, 1, 0]


def test_two_inspectors_do_not_overwrite_each_other(folder):
    without_stems(folder)
    first, second = Editor(folder), Editor(folder)
    count = len(first.draft.entries)
    ask(first, "delete", notes=[0])
    ask(second, "delete", notes=[5])
    assert not save(first)
    assert "changed elsewhere" in save(second) and len(hearout.load(folder).notes) == count - 1
    assert not save(second) and len(hearout.load(folder).notes) == count - 2


def test_corrections_outlive_overwrite(folder, recording):
    editor = Editor(folder)
    flute = numbers(editor.draft, "flute")
    ask(editor, "give", notes=flute[:1], part="piano")
    ask(editor, "split", notes=flute[2:3], time=0)
    ask(editor, "delete", notes=flute[4:5])
    ask(editor, "rename", part="clarinet", name="viola")
    ask(editor, "meter", meter="5/4")
    assert not save(editor)

    run_into(make_request(recording, None, PLAYERS, (), None, NO_STEMS), folder, overwrite=True)
    again = open_draft(folder)
    assert again.notes == editor.draft.notes and again.rhythm == editor.draft.rhythm
    assert corrections_in(again) == corrections_in(editor.draft)
    assert again.original.scene.notes == editor.draft.original.scene.notes

    other = make_request(np.zeros(8000), 8000, None, (), None, NO_STEMS)
    stored = (folder / "corrections.json").read_bytes()
    with pytest.warns(hearout.HearoutWarning, match="kept as corrections.1.json"):
        run_into(other, folder, overwrite=True)
    assert (folder / "corrections.1.json").read_bytes() == stored and not hearout.load(folder).notes


def test_an_older_result_is_measured_from_its_stems(folder):
    (folder / result_folder.EVIDENCE).unlink()
    editor = Editor(folder)
    clarinet = {editor.draft.entries[number].note.onset for number in numbers(editor.draft, "clarinet")}
    ask(editor, "remove_player", part="clarinet")
    ask(editor, "add_player", name="clarinet")
    assert not numbers(editor.draft, "clarinet")
    settle(editor)
    assert len({note.onset for note in editor.draft.notes if note.part == "clarinet"} & clarinet) >= 6


def test_a_missing_recording_is_asked_for(folder, recording):
    shutil.rmtree(folder / "stems")
    editor = Editor(folder)
    ask(editor, "delete", notes=[0])
    assert "put trio.wav" in save(editor)
    shutil.copy(recording, folder.parent)
    assert not save(editor) and hearout.load(folder).stem("flute").any()


def test_a_result_of_the_first_release_is_corrected_without_its_recording(tmp_path):
    editor = Editor(shutil.copytree(STORED / "result-1", tmp_path / "old"))
    ask(editor, "give", notes=numbers(editor.draft, "flute")[:1], part="piano")
    settle(editor)
    assert "cannot follow" in editor.problem and "the recording is needed" in editor.problem
    assert not save(editor)
    assert [note.pitch for note in hearout.load(tmp_path / "old").notes if note.part == "flute"] == [77, 79]


def test_a_note_edited_in_the_table_is_the_users(folder):
    table = folder / "notes.csv"
    table.write_text(table.read_text().replace("flute,flute", "piano,piano", 1))
    (edited,) = corrections_in(open_draft(folder)).notes
    assert (edited.note.pitch, edited.note.part) == (76, "piano")


def test_a_player_with_no_notes_gets_a_silent_stem(folder, sound):
    draft = open_draft(folder)
    saving.save(draft.without(draft.entries), folder, saving.stamp_of(folder), None, BUILT_IN, lambda *_: None)
    scene = hearout.load(folder)
    assert not scene.stem("flute").any() and np.allclose(scene.stem("residual"), sound, atol=1e-5)


def test_corrections_wait_for_a_part_that_a_run_lacks(draft):
    given = note_edits.give(draft, numbers(draft, "flute")[:1], "clarinet")
    elsewhere = corrected(line_up.remove_player(draft, "clarinet"), corrections_in(given))
    assert corrections_in(elsewhere).notes == corrections_in(given).notes


def test_the_line_up_is_numbered_and_takes_the_runner_up(draft):
    two = line_up.rename(draft, "flute", "Clarinet", BUILT_IN)
    assert two.parts == ["clarinet", "clarinet_2", "piano"] and numbers(two, "clarinet_2") == numbers(draft, "flute")
    assert line_up.remove_player(two, "clarinet").parts == ["clarinet", "piano"]

    scene = replace(draft.original.scene, summary=draft.original.scene.summary | {"runner_up": ["oboe", "clarinet"]})
    other = line_up.take_runner_up(replace(draft, original=replace(draft.original, scene=scene)), BUILT_IN)
    assert sorted(other.parts) == ["clarinet", "oboe"] and set(numbers(draft, "flute")) <= set(numbers(other, "oboe"))


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda draft: note_edits.move(draft, [0], 100, 0, 0), "A0 to C8"),
        (lambda draft: note_edits.move(draft, [0], 0, -9, -9), "within the recording"),
        (lambda draft: note_edits.move(draft, [0], 0, 0, -9), "must last"),
        (lambda draft: note_edits.give(draft, [0], "flut"), "did you mean 'flute'"),
        (lambda draft: line_up.rename(draft, "flute", "residual", BUILT_IN), "reserved"),
        (lambda draft: bar_edits.set_meter(draft, "3/5"), "meter must be"),
    ],
)
def test_an_impossible_edit_is_refused(draft, edit, cause):
    with pytest.raises(hearout.InputError, match=cause):
        edit(draft)


def test_bars_and_tempo(draft):
    def counts(edited):
        return "".join(str(beat.beat) for beat in edited.rhythm.beats)

    beats = tuple(Beat(round(0.3 + 0.6 * row, 3), 1 + (row + 2) % 3) for row in range(8))
    waltz = replace(draft, rhythm=Rhythm("3/4", beats))
    assert counts(bar_edits.set_meter(waltz, "4/4")) == "41234123"
    assert [beat.time for beat in bar_edits.set_meter(waltz, "6/8").rhythm.beats] == [0.9, 1.8, 2.7, 3.6, 4.5]
    assert bar_edits.scale_tempo(bar_edits.scale_tempo(waltz, 2), 0.5).rhythm == waltz.rhythm
    moved = bar_edits.set_bar_line(waltz, 1.55)
    assert counts(moved) == "23123123"
    assert counts(bar_edits.set_bar_line(moved, 0.3)) == "12312312"  # a second try
    assert counts(bar_edits.set_bar_line(moved, 3.9)) == "23123112"  # a further bar line

    off_the_beat = replace(draft, rhythm=Rhythm("3/4", tuple(replace(beat, time=beat.time + 0.3) for beat in beats)))
    onset = draft.entries[numbers(draft, "flute")[2]].note.onset
    assert Beat(onset, 1) in bar_edits.set_bar_line(off_the_beat, onset).rhythm.beats
