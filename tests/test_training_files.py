"""Training writes its weights where they ship from."""

from training.paths import write_whole


def test_weights_written_through_an_installs_link_reach_the_checkout(tmp_path):
    shipped, installed = tmp_path / "shipped.onnx", tmp_path / "installed.onnx"
    shipped.write_bytes(b"old")
    installed.symlink_to(shipped)
    write_whole(installed, b"new")
    assert shipped.read_bytes() == b"new" and installed.is_symlink()
