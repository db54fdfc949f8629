"""The practice track that the page asks for."""

import tempfile
from pathlib import Path

from werkzeug import Request, Response
from werkzeug.utils import send_file

from hearout.audio.sound_file import check_format, encode
from hearout.basics.errors import InputError
from hearout.practice.choices import Practice
from hearout.practice.track import Track
from hearout.results.scene import load


def planned(folder: Path, request: Request) -> tuple[Track, Path]:
    """Return the track, and a name that says what it is. It is an MP3 file, for any phone, if that can hold it."""
    asked = request.args
    span = asked.get("start", type=float), asked.get("end", type=float)
    practice = Practice(
        mute=asked.getlist("mute"),
        speed=asked.get("speed", 1.0, float),
        transpose=asked.get("transpose", 0, int),
        seconds=None if span[0] is None or span[1] is None else (span[0], span[1]),
        repeat=asked.get("repeat", 1, int),
        count_in="count_in" in asked,
        click="click" in asked,
    )
    track = Track(load(folder), practice)
    muted = [part for part in practice.mute if part != "residual"]
    words = [folder.name, f"without {', '.join(muted)}" * bool(muted), f"at {practice.speed:g}" * (practice.speed != 1)]
    words.append(f"{practice.transpose:+}" * bool(practice.transpose))
    name = Path(" ".join(filter(None, words)).replace("/", "_") + ".mp3")
    try:
        check_format(name, track.shape.rate, track.shape.channels)
    except InputError:
        name = name.with_suffix(".wav")
    return track, name


def practice_track(folder: Path, request: Request) -> Response:
    """Make it in a file that has no name, and so outlasts no crash."""
    track, name = planned(folder, request)
    file = tempfile.TemporaryFile()  # noqa: SIM115 (the answer closes it)
    encode(file.fileno(), name, track.blocks(), track.shape)
    file.seek(0)
    return send_file(file, request.environ, as_attachment=True, download_name=name.name)
