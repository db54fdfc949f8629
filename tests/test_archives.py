"""Which files of a folder are recordings, and whose result is whose."""

import numpy as np
import pytest
import soundfile

import hearout
from hearout.archive import recordings_in
from hearout.command.batch import run_all
from hearout.command.job import Order
from tests.conftest import NO_STEMS
from tests.test_decoding import tone, video


@pytest.fixture
def run(tmp_path, capsys):
    """Give a function that runs on some paths, and returns each result's duration and how many were skipped."""

    def run_on(*names, overwrite=False):
        order = Order("flute", (), None, NO_STEMS, overwrite)
        paths = [tmp_path / name for name in names]
        assert run_all(paths, tmp_path / "out", order, live=False, jobs=1, scheduler=None) == 0
        results = {path.name: hearout.load(path).summary["duration"] for path in (tmp_path / "out").iterdir()}
        return results, capsys.readouterr().err.count("skipped")

    for name, tenths in {"a/take": 1, "b/take": 2, "c/Take": 3, "d/take_2": 4, "e/take": 2}.items():
        (tmp_path / name).parent.mkdir()
        soundfile.write(tmp_path / f"{name}.wav", np.zeros(800 * tenths), 8000)
    return run_on


def test_a_result_stays_with_its_recording(run):
    assert run("b") == ({"take": 0.2}, 0)
    assert run("a", "b") == ({"take": 0.2, "take_2": 0.1}, 1)
    assert run("a") == run("a/take.wav") == ({"take": 0.2, "take_2": 0.1}, 1)
    everything = {"take": 0.2, "take_2": 0.1, "Take_3": 0.3, "take_2_2": 0.4}
    assert run("c", "d", overwrite=True) == (everything, 0)
    assert run("a/take.wav", overwrite=True) == (everything, 0)
    assert run("a", "b", "c", "d") == (everything, 4)


def test_copies_of_one_recording_get_a_result_each(run):
    assert run("b", "e") == ({"take": 0.2, "take_2": 0.2}, 0)
    assert run("b", "e")[1] == 2


def test_the_content_decides_what_is_a_recording(tmp_path):
    video(tmp_path / "camera.ts", [[(0, tone(1))]], seconds=1).rename(tmp_path / "camera.MTS")
    video(tmp_path / "old.avi", [[(0, tone(1))]], seconds=1, codec="pcm_s16le")
    soundfile.write(tmp_path / "no extension", tone(1), 48000, format="FLAC")
    for name in ("remarks.txt", "session.als", "._old.avi"):
        (tmp_path / name).write_text("no sound")
    recordings, left_out = recordings_in([tmp_path])
    assert [path.name for path in recordings] == ["camera.MTS", "no extension", "old.avi"]
    assert left_out == [f"{tmp_path / 'session.als'}: not audio in any format that hearout reads"]
