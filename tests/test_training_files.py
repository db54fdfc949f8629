"""Training reads its tunes rightly, and writes its weights where they ship from."""

import pytest

from training.paths import write_whole


def test_weights_written_through_an_installs_link_reach_the_checkout(tmp_path):
    shipped, installed = tmp_path / "shipped.onnx", tmp_path / "installed.onnx"
    shipped.write_bytes(b"old")
    installed.symlink_to(shipped)
    write_whole(installed, b"new")
    assert shipped.read_bytes() == b"new" and installed.is_symlink()


def test_a_tune_is_read_on_its_bars_up_to_a_slip():
    pytest.importorskip("music21")
    from training import sections, tunes

    text = "X:1\nN:Slow\nM:3/4\nL:1/8\nK:G\nD2|G3A {c}B2-|B2 (3cde f2|g6|g8|a6|]\n"
    (run,) = (run for run in sections.regular_runs(tunes.on_its_bars(tunes.bars_of(text))) if run["notes"])
    assert (run["meter"], run["pace"]) == ("3/4", "slow")
    assert [note[2] for note in run["notes"]] == [62, 67, 69, 71, 72, 74, 76, 78, 79]
    assert [note[0] for note in run["notes"]] == pytest.approx([2, 3, 4.5, 5, 7, 7.333, 7.667, 8, 9], abs=0.001)
