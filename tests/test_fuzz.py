"""Whatever a reader is given, it returns something usable or raises InputError. Some of the inputs it must read."""

import contextlib
import io
import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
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
from hearout.following.following import aligned_stretches
from hearout.following.score import read_score
from hearout.frontend.note_finding import Found
from hearout.running.hint_file import read_hints
from tests.test_decoding import file_of, tone
from tests.test_score_files import MIDI_FILES, SIGNS, packed, xml

STORED = Path(__file__).with_name("stored")
pytestmark = pytest.mark.filterwarnings("ignore::hearout.HearoutWarning")
EXAMPLES = 100
FUZZING = settings(max_examples=EXAMPLES, suppress_health_check=[HealthCheck.function_scoped_fixture])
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


@pytest.fixture
def attempt():
    """Give a way to call a reader, which returns None for a refusal. Each must accept one of a test's examples."""
    accepted = {}

    def call(reader, *arguments, **options):
        accepted.setdefault(reader.__name__, False)
        try:
            result = reader(*arguments, **options)
        except hearout.InputError:
            return None
        accepted[reader.__name__] = True
        return result

    yield call
    assert accepted and all(accepted.values()), f"a reader refused everything: {accepted}"


def try_score(attempt, scratch, content):
    (scratch / "score").write_bytes(content)
    if score := attempt(read_score, scratch / "score", BUILT_IN, None):
        assert score.notes and all(0 <= n.onset < n.offset < np.inf and 21 <= n.pitch <= 108 for n in score.notes)
        for stretch in aligned_stretches(score.work, HEARD, 4.0) if score.work else ():
            assert all(0 <= sound.onset < 4 and sound.onset <= sound.offset for sound in stretch.sounds)


@pytest.mark.parametrize("kind", ["table", "midi", "xml", "mxl"])
@FUZZING
@given(data=st.data())
def test_damaged_scores(attempt, scratch, kind, data):
    text = xml("|: CD / [1 E ] :|x3 / [2 F ] fine / G dc")
    originals = {
        "table": lambda: (STORED / "result-1/notes.csv").read_bytes(),
        "midi": lambda: data.draw(st.sampled_from(list(MIDI_FILES.values()))),
        "xml": text.encode,
        "mxl": lambda: packed(scratch, text),
    }
    try_score(attempt, scratch, data.draw(damaged(originals[kind]())))


@FUZZING
@given(st.lists(st.lists(st.sampled_from([*SIGNS, "[1", "[2", "[1,3", "[9"]), max_size=3), min_size=1, max_size=8))
def test_any_heap_of_signs_has_an_end(attempt, scratch, bars):
    try_score(attempt, scratch, xml(" / ".join(" ".join(["C", *signs]) for signs in bars)).encode())


@FUZZING
@given(st.sampled_from(["duration", "octave", "step"]), st.text("0123456789.-+einfa C", max_size=6))
def test_any_value_in_musicxml(attempt, scratch, tag, value):
    before, rest = xml("CD / EF").split(f"<{tag}>", 1)
    try_score(attempt, scratch, f"{before}<{tag}>{value}{rest[1:]}".encode())


def try_result(attempt, scratch, name, content):
    folder = shutil.copytree(STORED / "result-1", scratch / "result", dirs_exist_ok=True)
    (folder / name).write_bytes(content)
    with contextlib.redirect_stdout(io.StringIO()):
        attempt(print_log, folder, "flute", follow=False)
    if scene := attempt(hearout.load, folder):
        assert scene.rate > 0 and scene.tuning > 0 and scene.meter and repr(scene)
        shutil.rmtree(scratch / "copy", ignore_errors=True)
        if copy := attempt(scene.save, scratch / "copy"):
            assert len(hearout.load(copy).notes) == len(scene.notes)


@pytest.fixture(scope="module")
def unengraved():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hearout.results.scene.result_data", lambda *_: {})  # it takes most of the time of saving
        yield


@pytest.mark.parametrize("name", ["notes.csv", "beats.csv", "chords.csv", "summary.json", "activity.jsonl"])
@FUZZING
@given(data=st.data())
def test_damaged_results(attempt, scratch, unengraved, name, data):
    try_result(attempt, scratch, name, data.draw(damaged((STORED / "result-1" / name).read_bytes())))


@FUZZING
@given(data=st.data())
def test_any_value_in_a_summary(attempt, scratch, unengraved, data):
    summary = json.loads((STORED / "result-1/summary.json").read_text())
    fields = data.draw(st.sampled_from([summary, summary["players"][0], summary["input"], summary["settings"]]))
    fields[data.draw(st.sampled_from(sorted(fields)))] = data.draw(JSON)
    try_result(attempt, scratch, "summary.json", json.dumps(summary).encode())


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


@FUZZING
@given(damaged(HINTS))
def test_damaged_hints(attempt, scratch, content):
    (scratch / "hints.csv").write_bytes(content)
    hints = attempt(read_hints, scratch / "hints.csv", BUILT_IN, None)
    if hints and (draft := attempt(with_hints, open_draft(STORED / "result-1"), hints)):
        assert_usable(draft)


@FUZZING
@given(data=st.data())
def test_any_value_in_an_edit(attempt, data):
    asked = dict(data.draw(st.sampled_from(EDITS)))
    asked[data.draw(st.sampled_from(sorted(asked)))] = data.draw(st.integers(-2, 3) | st.floats(-1, 5) | JSON)
    if draft := attempt(edited, open_draft(STORED / "result-1"), Fields(asked), BUILT_IN):
        assert_usable(draft)


@FUZZING
@given(data=st.data())
def test_damaged_corrections(attempt, scratch, data):
    path = scratch / "corrections.json"
    draft = original = open_draft(STORED / "result-1")
    for asked in EDITS:
        draft = edited(draft, Fields(asked), BUILT_IN)
    write_corrections(path, corrections_in(draft))
    path.write_bytes(data.draw(damaged(path.read_bytes())))
    corrections = attempt(read_corrections, path)
    if corrections and (draft := attempt(corrected, original, corrections)):
        assert_usable(draft)


def try_bank(attempt, path):
    if bank := attempt(load_bank, path):
        assert np.isfinite(bank.memory).all() and np.isfinite(bank.templates[0].waveform(0.1)).all()


@FUZZING
@given(damaged((STORED / "bank-1.npz").read_bytes()))
def test_damaged_banks(attempt, scratch, content):
    (scratch / "bank.npz").write_bytes(content)
    try_bank(attempt, scratch / "bank.npz")


@FUZZING
@given(data=st.data())
def test_any_array_in_a_bank(attempt, scratch, data):
    with np.load(STORED / "bank-1.npz") as file:
        arrays = dict(file)
    name = data.draw(st.sampled_from(sorted(arrays)))
    shape = data.draw(st.sampled_from([arrays[name].shape, arrays[name].shape[1:], (0,), (2, 2)]))
    arrays[name] = np.full(shape, data.draw(st.sampled_from([0, 1, -1, 255, 1e30, np.nan, 1j, "a", None])))
    np.savez(scratch / "bank.npz", **arrays)
    try_bank(attempt, scratch / "bank.npz")


def test_a_bank_that_unpacks_past_the_limit(tmp_path):
    np.savez_compressed(tmp_path / "bank.npz", level=np.zeros(51_000_000, np.uint8))
    with pytest.raises(hearout.InputError, match="limit of 50 MB"):
        load_bank(tmp_path / "bank.npz")


@pytest.mark.parametrize("form", ["WAV", "RF64", "W64", "AIFF", "CAF", "FLAC", "OGG"])
@settings(FUZZING, max_examples=EXAMPLES // 3)
@given(data=st.data())
def test_damaged_headers(attempt, scratch, form, data):
    whole = file_of(tone(1, rate=8000), form, rate=8000)
    (scratch / "sound").write_bytes(data.draw(damaged(whole[:120])) + whole[120:])
    with warnings.catch_warnings(action="ignore"):
        if stream := attempt(open_file, scratch / "sound"):
            assert all(block.shape[1] == stream.channels for block in attempt(list, stream.blocks) or ())


@FUZZING
@given(st.text("0123456789:.,/-_ #bCGe²٣∞nanviolin\0", max_size=10) | st.text(max_size=6))
@example("violin")
def test_any_hint(attempt, text):
    assert all(0 <= pitch <= 127 for pitch in attempt(melody_of, text) or ())
    assert attempt(players_named, text, BUILT_IN) != []
    for name in ("start", "end", "bpm", "tuning", "meter", "strands", "without"):
        if chosen := attempt(hearout.Settings, **{name: text}):
            assert 0 <= chosen.start < np.inf


@given(st.integers(0, 12 * 3600 * 1000))
def test_a_clock_time_is_the_same_as_its_seconds(milliseconds):
    minutes, rest = divmod(milliseconds, 60_000)
    seconds = f"{rest / 1000:06.3f}"
    assert parse_time(f"{minutes}:{seconds}") == parse_time(f"{minutes // 60}:{minutes % 60:02}:{seconds}")
    assert parse_time(f"{minutes}:{seconds}") == milliseconds / 1000
