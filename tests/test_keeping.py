"""Nothing that a user made is lost, whatever is done to a result and in whatever order."""

import contextlib
import json
import resource
import shutil
import signal
import stat
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from urllib.request import Request, urlopen

import mido
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import hearout
from hearout import analysis
from hearout.agents.builtin import Flute
from hearout.analysis import run_into
from hearout.audio.sound_file import write_sound
from hearout.audio.stream import Shape
from hearout.command.inspecting import site_for
from hearout.corrections.fields import Fields
from hearout.corrections.record import corrections_in
from hearout.inspector.editor import Conflict, Editor
from hearout.notation.printing import Printing
from hearout.results import engraving
from hearout.results import folder as result_folder
from hearout.results.folder import Busy, is_intact
from hearout.running.request import make_request
from scenarios.rendering import RATE
from tests.conftest import NO_STEMS, PLAYERS, start_cli
from tests.editing import ask, files, numbers, save
from tests.test_faults import under_way, until

pytestmark = pytest.mark.filterwarnings("ignore:.*your version is kept")


@pytest.fixture
def folder(result, tmp_path):
    return shutil.copytree(result, tmp_path / "trio")


@pytest.fixture(scope="module")
def plain_result(recording, tmp_path_factory):
    return hearout.analyse(recording, PLAYERS, settings=NO_STEMS).save(tmp_path_factory.mktemp("plain") / "trio")


@pytest.fixture
def plain(plain_result, tmp_path):
    """A result with no stems, which is quick to save."""
    return shutil.copytree(plain_result, tmp_path / "trio")


@pytest.fixture
def editor(plain):
    with contextlib.closing(Editor(plain)) as editor:
        yield editor


def run(recording, folder, score=None, overwrite=True, **choices):
    request = make_request(recording, None, PLAYERS, (), score, replace(NO_STEMS, **choices))
    return run_into(request, folder, overwrite=overwrite)


def retype(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_a_save_keeps_stray_files_edited_files_and_permissions(plain, editor):
    engraving.engrave(plain, "a4")
    mine = {"parts/.DS_Store": "parts/.DS_Store", "notes.mid": "notes.1.mid", "parts/flute.pdf": "parts/flute.1.pdf"}
    for name in mine:
        (plain / name).write_text(f"my {name}")
    plain.chmod(0o700)
    (plain / "notes.csv").chmod(0o600)
    for number in (0, 1):
        ask(editor, "delete", notes=[number])
        assert not save(editor) and len(editor.remarks) == (0 if number else 2)
    assert all((plain / kept).read_text() == f"my {name}" for name, kept in mine.items())
    assert [stat.S_IMODE(path.stat().st_mode) for path in (plain, plain / "notes.csv")] == [0o700, 0o600]
    assert is_intact(plain, "notes.mid", "parts/flute.pdf") and list(plain.parent.iterdir()) == [plain]


def test_a_table_that_is_saved_while_a_save_works_is_kept(plain, editor, monkeypatch):
    swap = result_folder.Revision._swap
    monkeypatch.setattr(
        result_folder.Revision, "_swap", lambda *both: (plain / "notes.csv").write_text("!") and swap(*both)
    )
    ask(editor, "delete", notes=[0])
    assert not save(editor) and (plain / "notes.1.csv").read_text() == "!"


def test_a_link_in_the_place_of_the_stems_leads_to_no_deleting(scene, folder, tmp_path):
    elsewhere = (folder / "stems").rename(tmp_path / "elsewhere")
    (folder / "stems").symlink_to(elsewhere)
    before = files(elsewhere)
    scene.save(folder, overwrite=True)
    assert files(elsewhere) == before and (folder / "stems.1").is_symlink() and is_intact(folder, "stems/flute.wav")


def test_a_transposition_outlasts_saves_and_runs(plain, editor, recording):
    ask(editor, "delete", notes=[0])
    retype(plain / "summary.json", '"transposition": 2', '"transposition": 3')
    for replace_it in (lambda: save(editor), lambda: run(recording, plain)):
        replace_it()
        assert hearout.load(plain).summary["players"][1]["transposition"] == 3
        assert "<chromatic>-3</chromatic>" in (plain / "score.musicxml").read_text()


@pytest.mark.parametrize("typo", [": 3,,", ': "A",'])
def test_a_typo_in_the_summary_does_not_block_overwriting(plain, editor, recording, typo):
    ask(editor, "delete", notes=[0])
    assert not save(editor)
    retype(plain / "summary.json", ": 2,", typo)
    with warnings.catch_warnings(action="ignore"):
        assert run(recording, plain).notes == editor.draft.notes
    assert typo in (plain / "summary.1.json").read_text()


def test_with_the_summary_gone_a_plain_run_keeps_an_edited_table(plain, recording):
    (plain / "summary.json").unlink()
    (plain / "notes.csv").write_text("mine")
    run(recording, plain, overwrite=False)
    assert [(path.name, path.read_text()) for path in plain.glob("*.1.*")] == [("notes.1.csv", "mine")]


def test_a_result_has_one_editor_and_no_run_replaces_unsaved_edits(plain, editor, recording):
    with pytest.raises(Busy, match="only shows it"):
        Editor(plain)
    ask(editor, "delete", notes=[0])
    with pytest.raises(Busy, match="not saved"):
        run(recording, plain)
    assert not save(editor) and run(recording, plain).notes == editor.draft.notes
    with pytest.raises(Conflict, match="changed elsewhere"):
        ask(editor, "delete", notes=[1])
    editor.close()
    assert Editor(plain).draft.notes == editor.draft.notes


@pytest.mark.parametrize("has_unsaved_edits", [False, True])
def test_a_corrected_note_that_is_changed_in_the_table_is_there_once(plain, editor, has_unsaved_edits):
    count = len(editor.draft.notes)
    ask(editor, "move", notes=numbers(editor.draft, "flute")[:1], pitch=12, onset=0, offset=0)
    assert not save(editor)
    if has_unsaved_edits:
        ask(editor, "double")
    retype(plain / "notes.csv", ",88,flute", ",90,flute")
    editor.whole()
    assert not save(editor) and any(",90,flute" in path.read_text() for path in plain.glob("notes*.csv"))
    pitches = [note.pitch for note in hearout.load(plain).notes]
    assert (len(pitches), max(pitches)) == (count, 88 if has_unsaved_edits else 90)


def test_a_given_table_outranks_the_corrections_and_a_tuning_moves_them(plain, plain_result, editor, recording):
    ask(editor, "move", notes=numbers(editor.draft, "flute")[:1], pitch=12, onset=0, offset=0)
    ask(editor, "delete", notes=numbers(editor.draft, "piano")[:1])
    assert not save(editor)
    lower = run(recording, plain, tuning=415.3)
    assert sorted(note.pitch for note in lower.notes) == sorted(note.pitch + 1 for note in editor.draft.notes)
    given = run(recording, plain, score=plain_result / "notes.csv")
    assert [note.pitch for note in given.notes] == [note.pitch for note in hearout.load(plain_result).notes]
    assert (plain / "corrections.1.json").exists()


def test_a_result_that_is_moved_by_a_semitone_stays_so(plain, plain_result, editor, recording):
    ask(editor, "move", notes=numbers(editor.draft, "flute")[:1], pitch=12, onset=0, offset=0)
    engraving.set_printing(plain, Printing(key="G"))
    wanted = [note.pitch + 1 for note in editor.draft.notes]
    ask(editor, "shift", semitones=1)
    ask(editor, "give", notes=numbers(editor.draft, "flute")[1:2], part="piano")
    assert not save(editor)
    first, moved = hearout.load(plain_result), hearout.load(plain)
    assert moved.tuning == pytest.approx(first.tuning / 2 ** (1 / 12), abs=0.1)
    assert moved.chords[0].chord != first.chords[0].chord and hearout.load(plain / "uncorrected").notes == first.notes
    editor.close()
    again = Editor(shutil.copytree(plain, plain.with_name("copy")))
    assert len(corrections_in(again.draft).notes) == 2 and not corrections_in(again.draft).removed
    ask(again, "revert")
    assert not save(again) and hearout.load(again.folder).notes == first.notes
    for scene in (moved, run(recording, plain), run(recording, plain)):
        assert sorted(note.pitch for note in scene.notes) == sorted(wanted) and scene.key == "Ab major"
    assert hearout.load(plain / "uncorrected").notes == first.notes


def test_a_name_that_ends_in_a_number_is_read_back(plain, editor):
    ask(editor, "rename", part="flute", name="Player 2")
    ask(editor, "rename", part="clarinet", name="Player")
    assert not save(editor)
    editor.close()
    assert Editor(plain).draft.notes == editor.draft.notes and "Player 2" in (plain / "score.musicxml").read_text()


@pytest.mark.parametrize("table", ["beats", "chords"])
def test_edited_beats_and_chords_are_saved_or_refused(plain, table):
    scene = hearout.load(plain)
    del getattr(scene, table)[0]
    with pytest.raises(hearout.InputError, match=f"other {table}"):
        scene.save(plain)
    assert getattr(hearout.load(scene.save(plain, overwrite=True)), table) == getattr(scene, table)


def test_edits_from_python_are_the_users_and_may_go_on(plain, recording):
    for _ in range(2):
        scene = hearout.load(plain)
        del scene.notes[0]
        scene.save(plain, overwrite=True)
    edited = (plain / "notes.csv").read_bytes()
    run(recording, plain)
    assert [path.read_bytes() for path in plain.glob("*.?.*")] == [edited]


def test_a_copy_without_its_hidden_files_loses_no_edit(folder, tmp_path, recording):
    (folder / "notes.mid").write_text("mine")
    copy = shutil.copytree(folder, tmp_path / "copy", ignore=shutil.ignore_patterns(".*"))
    (copy / "summary.json").touch()
    run(recording, copy)
    assert (copy / "notes.1.mid").read_text() == "mine" and not (copy / "stems").exists()


@pytest.mark.parametrize("suffix", [".mp3", ".flac"])
def test_a_terminated_mix_leaves_no_file(result, tmp_path, suffix):
    with start_cli("mix", result, "-o", tmp_path / f"a{suffix}", "--repeat", 100) as command:
        until(lambda: any(path.stat().st_size > 9999 for path in tmp_path.iterdir()))
        command.terminate()
        assert (command.wait(60), command.stderr.read().strip()) == (128 + signal.SIGTERM, "")
    assert not list(tmp_path.iterdir())


def test_a_normalised_stem_is_not_taken_for_the_recording(folder, recording, sound):
    soundfile.write(folder / "stems/flute.wav", 3 * hearout.load(folder).stem("flute"), RATE, "FLOAT")
    louder = (folder / "stems/flute.wav").read_bytes()
    editor = Editor(hearout.load(folder).save(folder.with_name("copy")))
    ask(editor, "delete", notes=[0])
    assert "have been changed; put trio.wav" in save(editor)
    shutil.copy(recording, folder.parent)
    assert not save(editor) and (editor.folder / "stems/flute.1.wav").read_bytes() == louder
    assert np.allclose(sum(map(hearout.load(editor.folder).stem, [*PLAYERS, "residual"])), sound, atol=1e-5)


def test_a_run_that_meets_another_in_its_folder_does_not_replace_it(scene, recording, tmp_path, monkeypatch):
    def after_the_other(folder):
        scene.save(folder)
        return result_folder.revising(folder)

    monkeypatch.setattr(analysis, "revising", after_the_other)
    with pytest.raises(hearout.InputError, match="other settings"):
        run(recording, tmp_path / "trio", overwrite=False)
    assert hearout.load(tmp_path / "trio").summary == scene.summary


@pytest.mark.parametrize("suffix", [".ogg", ".mp3", ".flac", ".wav"])
def test_a_disk_that_fills_at_a_sounds_last_bytes_is_an_error(sound, tmp_path, suffix):
    write_sound(tmp_path / f"a{suffix}", [sound[:, None]], Shape(RATE, 1, len(sound)))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / f"a{suffix}").stat().st_size - 50, limits[1]))
    try:
        with pytest.raises(hearout.HearoutError, match="cannot be written .File too large"):
            write_sound(tmp_path / f"b{suffix}", [sound[:, None]], Shape(RATE, 1, len(sound)))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.stem for path in tmp_path.iterdir()] == ["a"]


def test_taking_all_back_undoes_hand_edits_and_prints_again(plain, plain_result):
    engraving.engrave(plain, "letter")
    lines = (plain / "notes.csv").read_text().replace("flute,flute", "piano,piano", 1).splitlines()
    (plain / "notes.csv").write_text("\n".join(lines[:-1]))
    editor = Editor(plain)
    ask(editor, "delete", notes=list(editor.draft.entries))
    assert not save(editor)
    ask(editor, "revert")
    assert not save(editor) and engraving.paper_of(plain) == "letter"
    now, first = (
        [(n.onset, n.pitch, n.part, n.velocity) for n in hearout.load(f).notes] for f in (plain, plain_result)
    )
    assert now == first


def test_notes_of_one_pitch_are_saved_as_the_midi_plays_them(plain, editor):
    first, second = numbers(editor.draft, "clarinet")[4:6]
    ask(editor, "move", notes=[first], pitch=0, onset=0, offset=2)
    ask(editor, "add", onset=editor.draft.entries[second].note.onset, offset=3.6, pitch=62, part="clarinet")
    assert not save(editor)
    now, heard = 0, []
    for message in mido.MidiFile(plain / "notes.mid"):
        now += message.time
        heard += [now] * (message.type in ("note_on", "note_off") and message.note == 62)
    shown = [time for note in editor.draft.notes if note.pitch == 62 for time in (note.onset, note.offset)]
    assert heard == pytest.approx(shown, abs=0.003) and len(shown) == 4


def test_a_note_that_ends_long_after_the_recording_is_named_and_cut(plain):
    (plain / "notes.csv").write_text("onset,offset,pitch,instrument\n1.5,2984,70,flute\n")
    with pytest.warns(hearout.HearoutWarning, match="note at 1.5 s ends at 2984 s"):
        assert hearout.load(plain).notes[0].offset < 6
    (plain / "notes.csv").write_text("onset,offset,pitch,instrument\n1500,2984,70,flute\n")
    with pytest.raises(hearout.InputError, match="1500 s starts after the recording"):
        engraving.engrave(plain, "a4")


def test_numpy_integers_may_describe_an_agent(sound, tmp_path):
    fife = type("Fife", (Flute,), {"program": np.int64(72), "transposition": np.int8(-12), "polyphony": np.int32(1)})
    saved = hearout.analyse(sound[:RATE], [fife], rate=RATE, settings=NO_STEMS).save(tmp_path / "fife")
    assert json.loads((saved / "summary.json").read_text())["players"][0]["program"] == 72


def test_a_runs_warnings_stay_with_its_result_and_name_no_folder(recording, tmp_path):
    (tmp_path / "cut.wav").write_bytes(recording.read_bytes()[:150_000])
    with pytest.warns(hearout.HearoutWarning, match="truncated"):
        run(tmp_path / "cut.wav", tmp_path / "cut")
    assert hearout.load(tmp_path / "cut").summary["warnings"][0].startswith("cut.wav: the file is truncated")
    assert "the file is truncated" in (tmp_path / "cut/report.html").read_text()


def test_a_terminated_extract_leaves_no_sound_behind(long_recording, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with start_cli("extract", long_recording, "flute", "-o", tmp_path / "flute.wav") as command:
        until(lambda: list(tmp_path.glob("hearout-*/mono.raw")))
        command.terminate()
        assert command.wait(60) == 128 + signal.SIGTERM
    assert not list(tmp_path.iterdir())


def test_a_terminated_inspector_leaves_no_dropped_sound_behind(long_recording, tmp_path):
    with start_cli("inspect", "-o", tmp_path, "--no-browser") as command:
        try:
            address = command.stdout.readline().strip()
            origin = {"Origin": address.rsplit("/", 2)[0]}
            urlopen(Request(f"{address}api/recording?name=a.wav", long_recording.read_bytes(), origin)).close()
            under_way(tmp_path / "a")
        finally:
            command.terminate()
    assert list(files(tmp_path)) == [Path("a/activity.jsonl")]


def test_an_interrupted_save_leaves_no_sound_behind(folder):
    before = files(folder)
    editor = Editor(folder)
    ask(editor, "delete", notes=[0])
    editor.save(Fields({"revision": editor.revision}))
    editor.close()
    assert files(folder) == before and "interrupted" in editor.problem


def test_inspecting_a_folder_of_results_lists_them(plain):
    assert [each["name"] for each in site_for(plain.parent, Path("out")).listing()] == ["trio"]


@contextlib.contextmanager
def killed_at(step, folder):
    """Leave the folder as a kill would, just before the block's renaming of that number."""
    rename, calls, remains = result_folder.rename, iter(range(999)), folder.with_name("remains")

    def copy_first(source, target):
        if next(calls) == step:
            shutil.copytree(folder, remains)
        rename(source, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(result_folder, "rename", copy_first)
        yield
    if remains.exists():
        shutil.rmtree(folder)
        remains.rename(folder)


def test_a_kill_at_any_step_of_a_swap_leaves_the_old_result_or_the_new(plain_result, tmp_path, monkeypatch):
    monkeypatch.setattr("hearout.results.report.page.engrave", lambda *_: {})  # it takes most of the time
    old = hearout.load(plain_result)
    new = replace(old, notes=old.notes[1:], beats=old.beats[1:])
    lengths = []
    for step in range(25):
        folder = shutil.copytree(plain_result, tmp_path / str(step) / "trio")
        (folder / "notes.mid").write_text("mine")
        with killed_at(step, folder):
            new.save(folder, overwrite=True)
        found = hearout.load(folder)
        lengths.append((len(old.notes) - len(found.notes), len(old.beats) - len(found.beats)))
        assert list(files(folder).values()).count(b"mine") == 1 and not (folder / ".running").exists()
    assert lengths == [(0, 0)] + [(1, 1)] * 24


HAND_EDITS = [
    *("notes.csv", "beats.csv", "summary.json", "corrections.json", "uncorrected/notes.csv", "notes.1.csv"),
    *("notes.mid", "score.musicxml", "score.pdf", "parts/flute.musicxml", "parts/.DS_Store", "uncorrected/mine.txt"),
]
STEPS = st.tuples(
    st.sampled_from(["run", "edit", "edit", "save", "engrave", "title", "python"]), st.none() | st.integers(0, 30)
) | st.tuples(st.just("by hand"), st.sampled_from(HAND_EDITS))


def take_step(kind, folder, sound):
    if kind == "run":
        run_into(make_request(sound, RATE, PLAYERS, (), None, NO_STEMS), folder, overwrite=True)
    elif kind == "engrave":
        engraving.engrave(folder, "a4")
    elif kind == "title":
        engraving.set_printing(folder, Printing(title="Trio"))
    elif kind == "python":
        hearout.load(folder).save(folder, overwrite=True)
    else:
        with contextlib.closing(Editor(folder)) as editor:
            if kind == "edit":
                ask(
                    editor,
                    "add",
                    onset=0.1,
                    offset=0.2,
                    pitch=max(n.pitch for n in editor.draft.notes) + 1,
                    part="piano",
                )
            assert not save(editor)


@pytest.fixture(scope="module")
def short(sound, tmp_path_factory):
    folder = tmp_path_factory.mktemp("short") / "trio"
    take_step("run", folder, sound[: 2 * RATE])
    return folder


@settings(max_examples=15)
@given(steps=st.lists(STEPS, min_size=5, max_size=9))
def test_no_byte_of_the_users_is_lost(short, sound, steps):
    with tempfile.TemporaryDirectory() as scratch, pytest.MonkeyPatch.context() as patch:
        patch.setattr("hearout.results.report.page.engrave", lambda *_: {})  # these take most of the time
        patch.setattr(engraving, "pdf_of", lambda text, *_: text.encode())
        folder = shutil.copytree(short, Path(scratch, "trio"))
        mine, added = {}, set()
        for number, (kind, detail) in enumerate(steps, 1):
            path = folder / str(detail)
            if kind != "by hand":
                with killed_at(detail, folder):
                    take_step(kind, folder, sound[: 2 * RATE])
            elif path.exists() or not detail.endswith((".json", "/notes.csv")):
                path.parent.mkdir(exist_ok=True)
                old = path.read_bytes() if path.exists() else b""
                mine.pop(old, None)
                path.write_bytes(old + b" " * number + b"\n")  # which leaves a table or JSON legible
                mine[path.read_bytes()] = detail
            scene = hearout.load(folder)
            assert added <= (added := {note.pitch for note in scene.notes if note.onset == 0.1})
            if kind == "title":  # it writes the summary again with all that it held
                mine = {content: name for content, name in mine.items() if name != "summary.json"}
            assert [name for content, name in mine.items() if content not in files(folder).values()] == []
