"""Any real file gives the notes of the clean one, or a clear error."""

import struct
from dataclasses import replace

import av
import numpy as np
import pytest
import soundfile
import soxr

import hearout
from hearout.basics.matching import f1, matched
from scenarios.rendering import RATE
from tests.conftest import NO_STEMS, PLAYERS


def analysed(source, settings=NO_STEMS, **options):
    return hearout.analyse(source, PLAYERS, settings=settings, **options)


def assert_same(scene, found, *, shift=0.0, slack=0.012):
    moved = [replace(n, onset=n.onset - shift) for n in found.notes]
    assert f1(scene.notes, moved, "instrument") > 0.9
    assert abs(np.median([a.onset - b.onset for a, b in matched(scene.notes, moved)])) < slack


@pytest.mark.parametrize(
    ("name", "form", "coding", "rate", "channels"),
    [
        ("a.wav", "WAV", "PCM_U8", 8000, 1),
        ("a.wav", "WAV", "PCM_24", 192000, 2),
        ("a.wav", "WAVEX", "DOUBLE", 48000, 8),
        ("a.wav", "RF64", "PCM_16", 44100, 2),
        ("a.flac", "FLAC", "PCM_16", 96000, 6),
        ("a.aiff", "AIFF", "PCM_16", 32000, 1),
        ("a.ogg", "OGG", "VORBIS", 44100, 1),
        ("a.opus", "OGG", "OPUS", 48000, 2),
        ("a.mp3", "MP3", "MPEG_LAYER_III", 44100, 2),
        ("wrong.mp3", "FLAC", "PCM_16", 44100, 1),
        ("wrong.wav", "MP3", "MPEG_LAYER_III", 44100, 1),
    ],
)
def test_formats(scene, sound, tmp_path, name, form, coding, rate, channels):
    soundfile.write(
        tmp_path / name, np.tile(soxr.resample(sound, RATE, rate)[:, None], channels), rate, coding, format=form
    )
    assert_same(scene, analysed(tmp_path / name))


def encode(path, sound, codec, *, picture=None, options=None):
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream(
            codec,
            rate=48000,
            layout="mono",
            options={"flags": "+qscale", "global_quality": "236"} if "mp3" in codec else {},
        )
        if picture:
            video = container.add_stream(picture, rate=1)
            video.width, video.height, video.pix_fmt = 64, 64, "rgb24" if picture == "png" else "yuv420p"
            container.mux([*video.encode(av.VideoFrame.from_ndarray(np.zeros((64, 64, 3), np.uint8))), *video.encode()])
        frame = av.AudioFrame.from_ndarray(soxr.resample(sound, RATE, 48000)[None], "fltp", "mono")
        frame.sample_rate, frame.pts = 48000, 0
        container.mux([*stream.encode(frame), *stream.encode()])


@pytest.mark.parametrize(
    ("name", "codec", "picture"),
    [
        ("a.m4a", "aac", None),
        ("a.mp4", "aac", "mpeg4"),
        ("a.webm", "libopus", "libvpx"),
        ("cover.mp3", "libmp3lame", "png"),
    ],
)
def test_containers(scene, sound, tmp_path, name, codec, picture):
    encode(tmp_path / name, sound, codec, picture=picture)
    assert_same(scene, analysed(tmp_path / name))


def test_a_variable_rate_mp3_with_no_length_header_is_read_to_its_end(scene, sound, tmp_path, recwarn):
    encode(tmp_path / "a.mp3", sound, "libmp3lame", options={"write_xing": "0"})
    found = analysed(tmp_path / "a.mp3")
    assert_same(scene, found)
    assert found.summary["duration"] >= len(sound) / RATE - 0.01
    assert not [w for w in recwarn if w.category is hearout.HearoutWarning]


def applause(size):
    random = np.random.default_rng(0)
    claps = np.convolve(random.random(size) < 0.004, np.exp(-np.arange(300) / 60), "same")
    return 0.15 * claps * random.standard_normal(size)


TAKES = {
    "inverted": lambda x: np.c_[x, -x],
    "dead channel": lambda x: np.c_[0 * x, x],
    "quiet": lambda x: np.round(x * 327.67).astype(np.int16),
    "clipped": lambda x: np.clip(x, -0.55 * np.abs(x).max(), 0.55 * np.abs(x).max()),
    "offset": lambda x: x + 0.3,
    "hum": lambda x: x + sum(0.01 / n * np.sin(2 * np.pi * 50 * n * np.arange(len(x)) / RATE) for n in (1, 2, 3)),
    "applause": lambda x: np.r_[x, applause(4 * RATE)],
    "channels first": lambda x: np.array([x, x]),
    "int32": lambda x: (x.astype(float) * 2**30).astype(np.int32),
    "uint8": lambda x: (x * 127 + 128).astype(np.uint8),
}


@pytest.mark.parametrize("take", TAKES)
def test_takes_and_arrays(scene, sound, take):
    assert_same(scene, analysed(TAKES[take](sound), rate=RATE))


def test_long_silence_before_the_music(scene, sound):
    assert_same(scene, analysed(np.pad(sound, (33 * RATE, 0)), rate=RATE), shift=33)


@pytest.mark.filterwarnings("ignore:.*A4 is taken as")
@pytest.mark.parametrize(("tuning", "given"), [(425, None), (433, None), (447, None), (455, None), (415, 415)])
def test_tuning(scene, sound, tuning, given):
    found = analysed(soxr.resample(sound, RATE * tuning / 440, RATE), replace(NO_STEMS, tuning=given), rate=RATE)
    assert found.tuning == pytest.approx(tuning, abs=1.5)
    assert f1(scene.notes, [replace(n, onset=n.onset * tuning / 440) for n in found.notes], "instrument") > 0.9


@pytest.mark.parametrize("players", [PLAYERS, None])
@pytest.mark.parametrize(
    "samples",
    [
        np.zeros(RATE),
        np.random.default_rng(0).normal(0, 1e-4, 5 * RATE),
        np.array([0.1, -0.2, 0.3]),
        np.full(RATE, 0.5),
    ],
    ids=["silence", "noise", "three", "constant"],
)
def test_nothing_to_hear_gives_a_valid_empty_result(samples, players, tmp_path):
    loaded = hearout.load(hearout.analyse(samples, players, rate=RATE).save(tmp_path / "empty"))
    assert (loaded.notes, loaded.parts, loaded.beats) == ([], [], [])
    assert np.allclose(loaded.stem("residual"), samples, atol=1e-7)


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.mp3", "a.aiff", "a.ogg"])
def test_a_truncated_file_gives_what_it_holds(scene, sound, tmp_path, name):
    path = tmp_path / name
    soundfile.write(path, sound, RATE)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.warns(hearout.HearoutWarning, match="truncated"):
        found = analysed(path)
    assert f1(*([n for n in s.notes if n.onset < 1.9] for s in (scene, found))) > 0.9


def test_nan_is_named(sound):
    with pytest.raises(hearout.InputError, match=r"sample 22050 \(at 1.000 s\) is NaN"):
        analysed(np.where(np.arange(len(sound)) == RATE, np.nan, sound), rate=RATE)


@pytest.mark.parametrize(
    ("rate", "channels", "size", "cause"),
    [(1000, 1, 200, "sample rate"), (44100, 100, 200, "100 channels"), (8000, 1, 1_500_000_000, "26.0 hours")],
)
def test_a_header_past_the_limits_is_refused(tmp_path, rate, channels, size, cause):
    form = struct.pack("<IHHIIHH", 16, 1, channels, rate, 2 * rate * channels, 2 * channels, 16)
    header = b"RIFF" + struct.pack("<I", size + 36) + b"WAVEfmt " + form + b"data" + struct.pack("<I", size)
    (tmp_path / "a.wav").write_bytes(header + bytes(200))
    with pytest.raises(hearout.InputError, match=cause):
        analysed(tmp_path / "a.wav")


@pytest.mark.parametrize(
    ("samples", "rate", "cause"),
    [
        (np.zeros(9), None, "rate="),
        (np.zeros((2, 2, 2)), RATE, "shaped"),
        (np.zeros(0), RATE, "empty"),
        (["a"], RATE, "shaped"),
    ],
)
def test_bad_arrays(samples, rate, cause):
    with pytest.raises(hearout.InputError, match=cause):
        analysed(samples, rate=rate)


def test_a_playlist_cannot_open_another_file(recording, tmp_path):
    (tmp_path / "other.wav").write_bytes(recording.read_bytes())
    (tmp_path / "list.wav").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(hearout.InputError, match="not audio"):
        analysed(tmp_path / "list.wav")
