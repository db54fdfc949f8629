"""Headers that lie, files joined end to end and videos: all of the sound comes, at the time that a player shows."""

import io
import struct
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile

import hearout
from hearout.audio.decoding import open_file

pytestmark = pytest.mark.filterwarnings("error::hearout.HearoutWarning")
RATE = 48000


def tone(seconds, hertz=440, rate=RATE):
    """A tone that starts after half a second."""
    times = np.arange(round(seconds * rate)) / rate
    return (0.5 * np.sin(2 * np.pi * hertz * times) * (times >= 0.5)).astype(np.float32)


def decoded(path):
    stream = open_file(path)
    return np.concatenate(list(stream.blocks)), stream.rate


def entry(samples, rate=RATE):
    return np.argmax(np.abs(samples[:, 0]) > 0.2) / rate


def hertz_of(samples, rate=RATE):
    return np.abs(np.fft.rfft(samples[:, 0])).argmax() * rate / len(samples)


def file_of(samples, form, coding=None, rate=RATE, **options):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, coding, format=form, **options)
    return file.getvalue()


@pytest.mark.parametrize("claimed", [0, 1])
@pytest.mark.parametrize(
    ("form", "coding", "order"),
    [
        *[("WAV", coding, "FILE") for coding in ("PCM_U8", "PCM_16", "PCM_24", "FLOAT")],
        *[(form, "PCM_24", "FILE") for form in ("WAVEX", "RF64", "W64", "AIFF", "CAF")],
        *[("WAV", "PCM_16", "BIG"), ("AIFF", "PCM_16", "LITTLE"), ("CAF", "PCM_16", "LITTLE")],
        ("AIFF", "FLOAT", "FILE"),
    ],
)
def test_a_header_with_an_old_size(tmp_path, form, coding, order, claimed):
    sound = np.c_[tone(3), tone(3, 660)]
    whole, early, empty = (file_of(sound[: n * RATE], form, coding, endian=order) for n in (3, claimed, 0))
    (tmp_path / "a").write_bytes(early[: len(empty)] + whole[len(empty) :])
    with pytest.warns(hearout.HearoutWarning, match="header claims"):
        assert np.abs(decoded(tmp_path / "a")[0] - sound).max() < 0.01


def test_an_old_size_in_compressed_files(tmp_path):
    flac = bytearray(file_of(tone(3) + np.random.default_rng(0).normal(0, 0.01, 3 * RATE), "FLAC"))
    flac[22:26] = struct.pack(">I", RATE)
    adpcm = bytearray(file_of(tone(3), "WAV", "IMA_ADPCM"))
    struct.pack_into("<I", adpcm, adpcm.index(b"data") + 4, 4096)
    for content in (flac, adpcm):
        (tmp_path / "a").write_bytes(content)
        with pytest.warns(hearout.HearoutWarning, match="header claims"):
            assert len(decoded(tmp_path / "a")[0]) / RATE == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(
    "tail",
    [b"LIST" + struct.pack("<I", 5000) + b"x" * 5000, b"ID3\3\0\0" + b"x" * 5000, bytes(5000), b"junk"],
    ids=["chunk", "tag", "padding", "scrap"],
)
def test_what_follows_the_samples_is_no_sound(tmp_path, tail):
    (tmp_path / "a.wav").write_bytes(file_of(tone(1), "WAV") + tail)
    assert len(decoded(tmp_path / "a.wav")[0]) == RATE


@pytest.mark.parametrize(
    ("form", "coding"), [("OGG", "VORBIS"), ("OGG", "OPUS"), ("FLAC", None), ("WAV", None), ("AIFF", None)]
)
def test_files_joined_end_to_end(tmp_path, form, coding):
    mono = file_of(tone(1, rate=24000), form, coding, 24000)
    (tmp_path / "a").write_bytes(mono + file_of(np.c_[tone(2, 660), tone(2)], form, coding) + mono)
    samples, rate = decoded(tmp_path / "a")
    assert (samples.shape, rate) == ((4 * RATE, 2), RATE)
    assert [hertz_of(samples[n * RATE :][:RATE]) for n in range(4)] == pytest.approx([440, 660, 660, 440], abs=2)


def test_joined_mp3_files(tmp_path):
    (tmp_path / "a.mp3").write_bytes(2 * (id3(300) + file_of(tone(2), "MP3")))
    assert len(decoded(tmp_path / "a.mp3")[0]) / RATE == pytest.approx(4, abs=0.15)


def id3(size):
    return b"ID3\3\0\0" + bytes(size >> shift & 127 for shift in (21, 14, 7, 0)) + bytes(size)


def test_a_large_tag_moves_nothing(tmp_path):
    (tmp_path / "a.mp3").write_bytes(id3(3_000_000) + file_of(tone(2), "MP3"))
    samples, _ = decoded(tmp_path / "a.mp3")
    assert (len(samples), entry(samples)) == (2 * RATE, pytest.approx(0.5, abs=0.002))


def test_a_title_that_is_not_utf_8_does_no_harm(tmp_path):
    title = "Frühlingstraum".encode("latin-1").ljust(125, b"\0")
    (tmp_path / "a.mp3").write_bytes(file_of(tone(2), "MP3") + b"TAG" + title)
    samples, _ = decoded(tmp_path / "a.mp3")
    assert entry(samples) == pytest.approx(0.5, abs=0.002)


def video(path, tracks, *, seconds, default=None, codec="aac"):
    """Each track is a list of (start in seconds, samples)."""
    with av.open(str(path), "w") as container:
        picture = container.add_stream("libvpx" if path.suffix == ".webm" else "mpeg4", rate=5)
        picture.width = picture.height = 32
        streams = [container.add_stream(codec, rate=RATE, layout="mono") for _ in tracks]
        if default is not None:
            streams[default].disposition = av.stream.Disposition.default.value
        packets = []
        for number in range(5 * seconds):
            frame = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))
            frame.pts = number
            packets += picture.encode(frame)
        packets += picture.encode()
        for stream, pieces in zip(streams, tracks, strict=True):
            for start, samples in pieces:
                frame = av.AudioFrame.from_ndarray(samples[None], "fltp", "mono")
                frame.sample_rate, frame.time_base, frame.pts = RATE, Fraction(1, RATE), round(start * RATE)
                packets += stream.encode(frame)
            packets += stream.encode()
        container.mux(sorted(packets, key=lambda packet: packet.pts * packet.time_base))
    return path


VIDEOS = [("a.mp4", "aac"), ("a.mov", "pcm_s16le"), ("a.mkv", "aac"), ("a.webm", "libopus"), ("a.ts", "ac3")]


@pytest.mark.parametrize(("name", "codec"), VIDEOS)
@pytest.mark.parametrize("start", [0, 2])
def test_sound_keeps_its_place_in_a_longer_video(tmp_path, name, codec, start):
    samples, _ = decoded(video(tmp_path / name, [[(start, tone(2))]], seconds=7, codec=codec))
    assert entry(samples) == pytest.approx(start + 0.5, abs=0.01)


def test_a_dropout_stays_silent(tmp_path):
    samples, _ = decoded(video(tmp_path / "a.mkv", [[(0, 0 * tone(1)), (3, tone(1))]], seconds=4, codec="pcm_s16le"))
    assert entry(samples) == pytest.approx(3.5, abs=0.01)


def test_a_truncated_video_is_still_warned_of(tmp_path):
    path = video(tmp_path / "a.mkv", [[(0, tone(8))]], seconds=9)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.warns(hearout.HearoutWarning, match="truncated"):
        decoded(path)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_the_default_track_is_used(tmp_path, name):
    tracks = [[(0, tone(2, hertz))] for hertz in (300, 500, 700)]
    assert hertz_of(decoded(video(tmp_path / name, tracks, seconds=2, default=1))[0]) == pytest.approx(500, abs=2)


def test_a_choice_among_equal_tracks_is_told(tmp_path):
    with pytest.warns(hearout.HearoutWarning, match="2 sound tracks"):
        samples, _ = decoded(video(tmp_path / "a.ts", [[(0, tone(2, 300))], [(0, tone(2))]], seconds=2))
    assert hertz_of(samples) == pytest.approx(300, abs=2)
