"""Whatever a reader is given, it returns something usable or raises InputError."""

import contextlib
import io
import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hearout
from hearout.agents.bank import load_bank
from hearout.agents.builtin import BUILT_IN
from hearout.agents.registry import players_named
from hearout.audio.decoding import open_file
from hearout.basics.times import parse_time
from hearout.command.log import print_log
from hearout.corrections.edits import edited
from hearout.corrections.fields import Fields
from hearout.corrections.hints import with_hints
from hearout.corrections.opening import open_draft
from hearout.corrections.record import corrected, corrections_in
from hearout.corrections.record_file import read_corrections, write_corrections
from hearout.extraction import melody_of
from hearout.following.alignment import align
from hearout.following.score import read_score
from hearout.frontend.note_finding import Found
from hearout.running.hint_file import read_hints
from tests.test_decoding import file_of, tone
from tests.test_score_files import MIDI_FILES, SIGNS, packed, xml

STORED = Path(__file__).with_name("stored")
pytestmark = pytest.mark.filterwarnings("ignore::hearout.HearoutWarning")
EXAMPLES = 100
WORDS = [b"", b"0", b"-1", b"1e999", b"nan", b"9" * 30, b"\0", b"\xff\xfe", b'"', b",", b";", b"\n", b"<", b"&", b"_"]
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=3,
)
HEARD = Found(np.arange(4.0), np.arange(4.0) + 0.8, np.array([72, 74, 76, 77]), np.ones(4), np.zeros(4))


@st.composite
def damaged(draw, original):
    """Overwrite, insert or cut a few bytes."""
    data = bytearray(original)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        new = draw(st.sampled_from(WORDS) | st.binary(min_size=1, max_size=3))
        data[start : start + draw(st.sampled_from([0, 1, len(new), len(new), 20]))] = new
    return bytes(data)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def try_score(scratch, content):
    (scratch / "score").write_bytes(content)
    with contextlib.suppress(hearout.InputError):
        score = read_score(scratch / "score", BUILT_IN, None)
        for notes in score.readings:
            assert notes and all(0 <= n.onset < n.offset < np.inf and 21 <= n.pitch <= 108 for n in notes)
        aligned, share = align(score.readings[0], HEARD, 4.0, partial=False)
        assert 0 <= share <= 1 and all(0 <= n.onset < n.offset <= 4 for n in aligned)


@pytest.mark.parametrize("kind", ["table", "midi", "xml", "mxl"])
@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_damaged_scores(scratch, kind, data):
    text = xml("|: CD / [1 E ] :|x3 / [2 F ] fine / G dc")
    originals = {
        "table": lambda: (STORED / "result-1/notes.csv").read_bytes(),
        "midi": lambda: data.draw(st.sampled_from(list(MIDI_FILES.values()))),
        "xml": text.encode,
        "mxl": lambda: packed(scratch, text),
    }
    try_score(scratch, data.draw(damaged(originals[kind]())))


@settings(max_examples=EXAMPLES)
@given(st.lists(st.lists(st.sampled_from([*SIGNS, "[1", "[2", "[1,3", "[9"]), max_size=3), min_size=1, max_size=8))
def test_any_heap_of_signs_has_an_end(scratch, bars):
    try_score(scratch, xml(" / ".join(" ".join(["C", *signs]) for signs in bars)).encode())


@settings(max_examples=EXAMPLES)
@given(st.sampled_from(["duration", "octave", "step"]), st.text("0123456789.-+einfa C", max_size=6))
def test_any_value_in_musicxml(scratch, tag, value):
    before, rest = xml("CD / EF").split(f"<{tag}>", 1)
    try_score(scratch, f"{before}<{tag}>{value}{rest[1:]}".encode())


def try_result(scratch, name, content):
    folder = shutil.copytree(STORED / "result-1", scratch / "result", dirs_exist_ok=True)
    (folder / name).write_bytes(content)
    with contextlib.suppress(hearout.InputError), contextlib.redirect_stdout(io.StringIO()):
        print_log(folder, "flute", follow=False)
        scene = hearout.load(folder)
        assert scene.rate > 0 and scene.tuning > 0 and scene.meter and repr(scene)
        shutil.rmtree(scratch / "copy", ignore_errors=True)
        assert len(hearout.load(scene.save(scratch / "copy")).notes) == len(scene.notes)


@pytest.fixture(scope="module")
def unengraved():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hearout.results.scene.result_data", lambda *_: {})  # it takes most of the time of saving
        yield


@pytest.mark.parametrize("name", ["notes.csv", "beats.csv", "chords.csv", "summary.json", "activity.jsonl"])
@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_damaged_results(scratch, unengraved, name, data):
    try_result(scratch, name, data.draw(damaged((STORED / "result-1" / name).read_bytes())))


@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_any_value_in_a_summary(scratch, unengraved, data):
    summary = json.loads((STORED / "result-1/summary.json").read_text())
    fields = data.draw(st.sampled_from([summary, summary["players"][0], summary["input"], summary["settings"]]))
    fields[data.draw(st.sampled_from(sorted(fields)))] = data.draw(JSON)
    try_result(scratch, "summary.json", json.dumps(summary).encode())


HINTS = b"time,pitch,part\n0.5,76,piano\n0:01.0,A2,Flute\n1.6,79,flute\n"
EDITS = [
    {"edit": "give", "notes": [1], "part": "piano"},
    {"edit": "exchange", "part": "flute", "other": "piano", "start": 0, "end": 1},
    {"edit": "add", "onset": 2.1, "offset": 2.4, "pitch": 60, "part": "flute"},
    {"edit": "move", "notes": [2], "pitch": 1, "onset": 0.1, "offset": 0.1},
    {"edit": "split", "notes": [4], "time": 1.8},
    {"edit": "delete", "notes": [0]},
    {"edit": "rename", "part": "flute", "name": "oboe"},
    {"edit": "meter", "meter": "2/4"},
    {"edit": "count_on", "time": 0.9},
]


def assert_usable(draft):
    assert all(n.part in draft.parts and 0 <= n.onset < n.offset and 21 <= n.pitch <= 108 for n in draft.notes)


@settings(max_examples=EXAMPLES)
@given(damaged(HINTS))
def test_damaged_hints(scratch, content):
    (scratch / "hints.csv").write_bytes(content)
    with contextlib.suppress(hearout.InputError):
        assert_usable(with_hints(open_draft(STORED / "result-1"), read_hints(scratch / "hints.csv", BUILT_IN, None)))


@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_any_value_in_an_edit(data):
    asked = dict(data.draw(st.sampled_from(EDITS)))
    asked[data.draw(st.sampled_from(sorted(asked)))] = data.draw(JSON)
    with contextlib.suppress(hearout.InputError):
        assert_usable(edited(open_draft(STORED / "result-1"), Fields(asked), BUILT_IN))


@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_damaged_corrections(scratch, data):
    path = scratch / "corrections.json"
    draft = original = open_draft(STORED / "result-1")
    for asked in EDITS:
        draft = edited(draft, Fields(asked), BUILT_IN)
    write_corrections(path, corrections_in(draft))
    path.write_bytes(data.draw(damaged(path.read_bytes())))
    with contextlib.suppress(hearout.InputError):
        assert_usable(corrected(original, read_corrections(path)))


def try_bank(path):
    with contextlib.suppress(hearout.InputError):
        bank = load_bank(path)
        assert np.isfinite(bank.memory).all() and np.isfinite(bank.templates[0].waveform(0.1)).all()


@settings(max_examples=EXAMPLES)
@given(damaged((STORED / "bank-1.npz").read_bytes()))
def test_damaged_banks(scratch, content):
    (scratch / "bank.npz").write_bytes(content)
    try_bank(scratch / "bank.npz")


@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_any_array_in_a_bank(scratch, data):
    with np.load(STORED / "bank-1.npz") as file:
        arrays = dict(file)
    name = data.draw(st.sampled_from(sorted(arrays)))
    shape = data.draw(st.sampled_from([arrays[name].shape, arrays[name].shape[1:], (0,), (2, 2)]))
    arrays[name] = np.full(shape, data.draw(st.sampled_from([0, 1, -1, 255, 1e30, np.nan, 1j, "a", None])))
    np.savez(scratch / "bank.npz", **arrays)
    try_bank(scratch / "bank.npz")


def test_a_bank_that_unpacks_past_the_limit(tmp_path):
    np.savez_compressed(tmp_path / "bank.npz", level=np.zeros(51_000_000, np.uint8))
    with pytest.raises(hearout.InputError, match="limit of 50 MB"):
        load_bank(tmp_path / "bank.npz")


@pytest.mark.parametrize("form", ["WAV", "RF64", "W64", "AIFF", "CAF", "FLAC", "OGG"])
@settings(max_examples=EXAMPLES // 3)
@given(data=st.data())
def test_damaged_headers(scratch, form, data):
    whole = file_of(tone(1, rate=8000), form, rate=8000)
    (scratch / "sound").write_bytes(data.draw(damaged(whole[:120])) + whole[120:])
    with contextlib.suppress(hearout.InputError), warnings.catch_warnings(action="ignore"):
        stream = open_file(scratch / "sound")
        assert all(block.shape[1] == stream.channels for block in stream.blocks)


@settings(max_examples=EXAMPLES)
@given(st.text("0123456789:.,/-_ #bCGe²٣∞nanviolin\0", max_size=10) | st.text(max_size=6))
def test_any_hint(text):
    with contextlib.suppress(hearout.InputError):
        assert all(0 <= pitch <= 127 for pitch in melody_of(text))
    with contextlib.suppress(hearout.InputError):
        assert players_named(text, BUILT_IN)
    for name in ("start", "end", "bpm", "tuning", "meter", "strands", "without"):
        with contextlib.suppress(hearout.InputError):
            assert 0 <= hearout.Settings(**{name: text}).start < np.inf


@given(st.integers(0, 12 * 3600 * 1000))
def test_a_clock_time_is_the_same_as_its_seconds(milliseconds):
    minutes, rest = divmod(milliseconds, 60_000)
    seconds = f"{rest / 1000:06.3f}"
    assert parse_time(f"{minutes}:{seconds}") == parse_time(f"{minutes // 60}:{minutes % 60:02}:{seconds}")
    assert parse_time(f"{minutes}:{seconds}") == milliseconds / 1000
