"""Correcting a result without a browser: the edits, saving them, and what outlives what."""

import errno
import json
import shutil
from dataclasses import replace
from pathlib import Path

import mido
import numpy as np
import pytest

import hearout
from hearout.agents.builtin import BUILT_IN
from hearout.analysis import run_into
from hearout.basics.meter import Meter
from hearout.basics.notes import Beat, Note
from hearout.corrections import bar_edits, line_up, meter_edits, note_edits, saving
from hearout.corrections.draft import Entry
from hearout.corrections.marked_rhythm import Rhythm
from hearout.corrections.opening import open_draft
from hearout.corrections.reasons import Reasons
from hearout.corrections.record import corrected, corrections_in
from hearout.corrections.record_file import read_corrections
from hearout.corrections.taps import Taps
from hearout.following import takes
from hearout.inspector.editor import Editor
from hearout.integrator.rhythm.beats import Help
from hearout.results import engraving
from hearout.running.request import make_request
from tests.conftest import NO_STEMS, PLAYERS
from tests.editing import ask, files, numbers, save, settle

STORED = Path(__file__).with_name("stored")


@pytest.fixture
def folder(result, tmp_path):
    return shutil.copytree(result, tmp_path / "trio")


@pytest.fixture(scope="module")
def draft(result):
    return open_draft(result)


def without_stems(folder):
    """Make it a result as the first release left it with --no-stems."""
    shutil.rmtree(folder / "stems")
    (folder / "evidence.npz").unlink()
    summary = json.loads((folder / "summary.json").read_text())
    summary["settings"]["stems"] = False
    (folder / "summary.json").write_text(json.dumps(summary))
    (folder / ".checksums.json").unlink()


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

    editor.close()
    editor = Editor(folder)
    assert corrections_in(editor.draft).notes and not editor.unsaved
    ask(editor, "revert")
    assert not save(editor)
    now = files(folder)
    assert now.pop(Path("my notes.txt")) == b"mine" and now.keys() == original.keys()
    differing = {name for name in now if sorted(now[name].splitlines()) != sorted(original[name].splitlines())}
    assert differing <= {Path("report.html"), Path(".checksums.json")}  # Verovio's ids vary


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
        patch.setattr("hearout.results.scene.write_report", full)
        assert "No space left" in save(editor)
    assert files(folder) == before and list(folder.parent.iterdir()) == [folder] and editor.unsaved
    assert not save(editor) and len(hearout.load(folder).beats) == 2 * len(editor.draft.original.scene.beats) - 1


def test_corrections_outlive_overwrite(folder, recording):
    editor = Editor(folder)
    flute = numbers(editor.draft, "flute")
    ask(editor, "give", notes=flute[:1], part="piano")
    ask(editor, "split", notes=flute[2:3], time=0)
    ask(editor, "delete", notes=flute[4:5])
    ask(editor, "rename", part="clarinet", name="viola")
    ask(editor, "copy", notes=flute[6:7], part="piano")
    ask(editor, "meter", meter="5/4")
    ask(editor, "mark", bar_lines=[1.5], beats=[2.1])
    assert editor.draft.rhythm.bar_lines + editor.draft.rhythm.marked_beats == pytest.approx((1.5, 2.1), abs=0.03)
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
    (folder / "evidence.npz").unlink()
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
    saving.save(draft.without(draft.entries), folder, None, BUILT_IN, lambda *_: None)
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
        (lambda draft: meter_edits.set_meter(draft, "3/5"), "meter must be"),
        (lambda draft: bar_edits.mark(draft, Taps([], [1.0, 1.15, 1.3, 1.45])), "400 bpm"),
        (lambda draft: bar_edits.mark(draft.without(draft.entries), Taps([1.0], [])), "too few notes"),
        (lambda draft: bar_edits.clear_marks(draft, 0, 9), "marked no bar line"),
    ],
)
def test_an_impossible_edit_is_refused(draft, edit, cause):
    with pytest.raises(hearout.InputError, match=cause):
        edit(draft)


def test_a_copy_leaves_the_notes_with_both_parts(draft):
    flute = numbers(draft, "flute")
    both = note_edits.copy(note_edits.copy(draft, flute[:1], "clarinet"), flute[:3], "clarinet")
    added = sorted(set(both.entries) - set(draft.entries))
    assert [(both.entries[number].note.pitch, both.entries[number].note.part) for number in added] == [
        (pitch, "clarinet") for pitch in (76, 77, 79)
    ]
    assert numbers(both, "flute") == flute and all(both.entries[number].set_by for number in [*added, *flute[:3]])
    with pytest.raises(hearout.InputError, match="clarinet has those notes already"):
        note_edits.copy(both, flute[:2], "clarinet")


def counts(draft):
    return "".join(str(beat.beat) for beat in draft.rhythm.beats)


def counted(draft, meter, counts, period=0.5, **marks):
    """Return the draft with a beat for each digit, from second 1."""
    beats = tuple(Beat(round(1 + period * row, 3), int(count)) for row, count in enumerate(counts))
    return replace(draft, rhythm=Rhythm(meter, beats, **marks))


@pytest.mark.parametrize(
    ("old", "before", "new", "after", "period"),
    [
        ("2/4", "212121212", "4/4", "412341234", 0.5),
        ("2/4", "1212123121212", "4/4", "1234123451234", 0.5),  # an odd bar disturbs none of the later ones
        ("4/4", "41234123451234", "2/4", "21212121231212", 0.5),
        ("4/4", "412341231234", "2/2", "121212", 1.0),
        ("3/4", "31231231", "6/8", "12121", 0.75),
        ("3/8", "3123123123123", "6/8", "1212", 1.5),
        ("3/4", "3123121231", "3/8", "3123121231", 0.5),
    ],
)
def test_another_metre_keeps_or_joins_the_bars(draft, old, before, new, after, period):
    edited = meter_edits.set_meter(counted(draft, old, before), new)
    assert (edited.rhythm.meter, counts(edited), edited.rhythm.period) == (new, after, period)
    assert edited.rhythm.times[edited.rhythm.line_rows[0]] == 1 + 0.5 * before.index("1")


def test_bars_are_joined_from_the_users_bar_line(draft):
    joined = meter_edits.set_meter(counted(draft, "2/4", "1212121212", bar_lines=(2.0, 3.0, 4.0)), "4/4")
    assert (counts(joined), joined.rhythm.bar_lines, joined.rhythm.marked_beats) == ("3412341234", (2.0, 4.0), (3.0,))


def test_the_tempo_is_halved_and_doubled_by_its_bars(draft):
    waltz = counted(draft, "3/4", "31231231")
    assert counts(meter_edits.scale_tempo(waltz, 2)) == "231231231231231"
    assert meter_edits.scale_tempo(meter_edits.scale_tempo(waltz, 2), 0.5).rhythm == waltz.rhythm
    halved = meter_edits.scale_tempo(counted(draft, "4/4", "1234123" + "12341234" + "1"), 0.5)
    assert counts(halved) == "123412341" and halved.rhythm.times[halved.rhythm.line_rows].tolist() == [1, 4.5, 8.5]


def test_counting_on_keeps_the_beats_and_what_went_before(draft):
    waltz = counted(draft, "3/4", "3123123123123")
    assert counts(meter_edits.count_on_from(waltz, 2.05)) == "2312312312312"
    short_bar = meter_edits.count_on_from(waltz, 4.0)
    assert (counts(short_bar), short_bar.rhythm.marked_bars) == ("3123121231231", [(3.0, 4.0)])


def in_waltz_time(draft, bars):
    """Return the draft with a bass note and two chords in each bar of 1.5 s, from second 1."""
    notes = []
    for bar in range(bars):
        start, root = 1 + 1.5 * bar, (48, 43, 41, 43)[bar % 4]
        notes += [Note(start, start + 1.4, pitch, "piano", "piano", 100) for pitch in (root, root + 28)]
        for onset in (start + 0.5, start + 1):
            notes += [Note(onset, onset + 0.3, root + step, "piano", "piano", 60) for step in (16, 19)]
    return replace(draft, entries={number: Entry(note, None, Reasons()) for number, note in enumerate(notes)})


def test_a_few_taps_mend_a_whole_piece(draft):
    wrong = counted(in_waltz_time(draft, 16), "4/4", "1234" * 12)
    mended = bar_edits.mark(wrong, Taps([5.54, 6.97, 8.55, 10.02], []))
    assert (mended.rhythm.meter, counts(mended)) == ("3/4", "123" * 16)
    assert mended.rhythm.bar_lines == pytest.approx((5.5, 7, 8.5, 10), abs=0.01)
    assert mended.rhythm.times == pytest.approx(wrong.rhythm.times, abs=0.01)


@pytest.fixture
def asked(monkeypatch):
    """What the beats were sought with. Those that are found are the waltz's own."""
    helps = []

    def find_beats(notes, help):
        helps.append(help)
        times = np.unique(notes.onset).tolist()
        return tuple(Beat(time, 1 + round(2 * time - 2) % 3, 0.8) for time in times), help.meter or "3/4"

    monkeypatch.setattr(takes, "find_beats", find_beats)
    return helps


def test_a_mark_reaches_only_as_far_as_the_count_was_wrong(draft, asked):
    """The odd bars near both ends are none of its business."""
    before = "123" * 2 + "12" + "1234" + "123" * 4, "123" * 4 + "12" + "1234" + "123"
    wrong = counted(in_waltz_time(draft, 19), "3/4", before[0] + "1234" + "123" * 2 + "12" + before[1])
    mended = bar_edits.move_bar_line(wrong, 15.0, 14.5)
    assert counts(mended) == before[0] + "123" * 4 + before[1] and mended.rhythm.bar_lines == (14.5,)
    assert asked == [Help("3/4", 120, (14.5,))]
    assert mended.rhythm.beats[26:29] == (Beat(14, 3, 0.8), Beat(14.5, 1, 1.0), Beat(15, 2, 0.8))


def test_taps_that_agree_with_the_count_only_take_its_doubt_away(draft, asked):
    beats = [replace(beat, confidence=0.2) for beat in counted(draft, "3/4", "123123123" + "12" + "1231").rhythm.beats]
    doubted = replace(in_waltz_time(draft, 5), rhythm=Rhythm("3/4", tuple(beats)))
    confirmed = bar_edits.mark(doubted, Taps([2.52, 3.97], []))
    assert counts(confirmed) == counts(doubted)
    assert [beat.confidence for beat in confirmed.rhythm.beats] == [0.2] * 3 + [1] * 4 + [0.2] * 8


def test_a_mark_is_followed_to_the_end_or_to_a_marked_bar(draft, asked):
    late = counted(in_waltz_time(draft, 100), "3/4", "312" * 100)
    assert counts(bar_edits.mark(late, Taps([4.0], []))) == "123" * 100
    short_bar = counted(late, "3/4", "123" + "12" + "1234" + "12" + "123" * 9, bar_lines=(3.5, 5.5))
    assert counts(bar_edits.mark(short_bar, Taps([10.0], []))) == "123" + "12" + "1234" + "123" * 97


def test_a_bar_line_that_is_dragged_a_little_moves_alone(draft, asked):
    nudged = bar_edits.move_bar_line(counted(draft, "3/4", "1231231"), 2.5, 2.58)
    assert nudged.rhythm.times.tolist() == [1, 1.5, 2, 2.58, 3, 3.5, 4] and not asked
    assert nudged.rhythm.bar_lines == (2.58,) and not bar_edits.clear_marks(nudged, 2, 3).rhythm.bar_lines


@pytest.mark.parametrize(
    ("meter", "period", "meter_is_set", "taps", "pace"),
    [
        ("3/4", 0.5, False, Taps([4, 5.5, 8.5, 10, 11.5], []), ("3/4", 120)),  # one was missed
        ("4/4", 0.5, False, Taps([4, 5.5, 7], []), ("3/4", 120)),
        ("4/4", 0.5, True, Taps([4, 5.5, 7], []), ("4/4", 160)),
        ("3/4", 0.25, False, Taps([4, 5.5, 7], []), ("3/4", 120)),
        ("3/4", 0.5, False, Taps([4, 7, 11.5], []), ("3/4", 120)),  # now and then
        ("4/4", 0.25, False, Taps([], [4, 4.5, 5, 5.5]), (None, 120)),
        ("4/4", 0.25, True, Taps([], [4, 4.5, 5, 5.5]), ("4/4", 120)),
        ("2/4", 0.75, False, Taps([4, 5.5, 7], [4.5, 5, 6, 6.5]), ("3/4", 120)),
    ],
)
def test_steady_taps_give_the_tempo_and_the_metre(draft, asked, meter, period, meter_is_set, taps, pace):
    bars = "1234"[: Meter(meter).beats] * 30
    bar_edits.mark(counted(in_waltz_time(draft, 8), meter, bars, period, meter_is_set=meter_is_set), taps)
    assert (asked[0].meter, asked[0].bpm) == pytest.approx(pace)


def test_tapped_bars_outlast_another_metre_and_a_second_try_replaces_them(draft, asked):
    tapped = counted(in_waltz_time(draft, 8), "3/4", "123" * 8, bar_lines=(4.0, 5.5, 7.0), marked_beats=(4.5,))
    meter_edits.set_meter(tapped, "4/4")
    bar_edits.mark(tapped, Taps([7.5], []))
    assert asked[0] == Help("4/4", 160, (4, 5.5, 7)) and asked[1].bar_lines == (5.5, 7.5)


def test_taps_lose_their_lag_and_their_bounces():
    onsets = np.arange(1, 20, 0.5)
    lines = onsets[::4] + np.resize([0.02, -0.03, 0.01], 10)
    meant = Taps([*(lines + 0.2), lines[3] + 0.26], [lines[0] + 0.21]).as_meant(onsets)
    assert meant.bar_lines == pytest.approx(lines, abs=0.011) and not meant.beats
    assert Taps([1.2, 3.2], []).as_meant(onsets) == Taps([1.2, 3.2], [])  # too few to tell


def test_taps_are_cut_at_a_new_tempo_but_not_at_a_fermata():
    lines = np.cumsum([0, 4, 4, 4, 6, 1.5, 1.5, 1.5, 3, 1.5, 1.5, 1.5]).tolist()
    slow, quick = Taps(lines, []).by_tempo()
    assert (slow.bar_seconds, slow.times[-1], quick.times[0], quick.bar_seconds) == (4, 18, 18, 1.5)


def test_corrections_from_before_taps_still_open(tmp_path):
    beats = [{"time": 0.3, "beat": 3}, {"time": 0.9, "beat": 1}]
    rhythm = {"meter": "3/4", "beats": beats, "bar_lines": [{"time": 0.9}]}
    stored = {"format": 1, "notes": [], "removed": [], "players": None, "rhythm": rhythm}
    (path := tmp_path / "corrections.json").write_text(json.dumps(stored))
    assert read_corrections(path).rhythm == Rhythm("3/4", (Beat(0.3, 3), Beat(0.9, 1)), (0.9,))
    path.write_text(json.dumps(stored | {"rhythm": rhythm | {"marked_beats": [{"time": "soon"}]}}))
    with pytest.raises(hearout.InputError, match='time is "soon"'):
        read_corrections(path)
