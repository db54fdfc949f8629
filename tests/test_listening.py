"""Listening live: the Python function, the command, and the safety of the recording."""

import errno
import io
import json
import os
import resource
import shlex
import signal
import subprocess
import sys
import threading
import time
import types
from collections import Counter
from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile
import soxr
from rich.console import Console

import hearout
from benchmarks.live import endless_header
from hearout import events
from hearout.agents.builtin import Flute
from hearout.analysis import run_into
from hearout.audio import microphone, tape
from hearout.audio.decoding import open_file
from hearout.audio.piped import open_pipe
from hearout.audio.stream import Stream
from hearout.basics.matching import f1
from hearout.basics.names import instrument_of
from hearout.command.live_view import LiveDisplay
from hearout.live import deciding, hearing
from hearout.live.request import live_request
from hearout.live.session import live_events
from hearout.live.take import Take, is_unheard, run_command
from hearout.running.request import make_request
from scenarios.rendering import RATE
from tests.conftest import COMMAND, NO_STEMS, PLAYERS, TRUTH, cli, refusal


def blocks_of(sound, size=1024):
    return (sound[first : first + size] for first in range(0, len(sound), size))


def heard(sound, players=PLAYERS, rate=RATE, size=1024, clock=lambda: 0.0, **asked):
    """Listen by a clock that stands still, so that a busy machine changes nothing."""
    sound = sound.reshape(len(sound), -1).astype(np.float32)
    stream = Stream("test", rate, sound.shape[1], blocks_of(sound, size))
    return list(live_events(stream, live_request(players, **asked), clock))


def of_kind(kind, told):
    return [event for event in told if isinstance(event, kind)]


def notes_in(told):
    return [hearout.Note(e.time, e.offset, e.pitch, instrument_of(e.part), e.part) for e in of_kind(events.Begun, told)]


def pcm(sound):
    return (sound / np.abs(sound).max() * 20000).astype("<i2")


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("it never came true")


@pytest.fixture(scope="module")
def told(sound):
    return heard(sound)


def test_notes_come_with_their_parts_before_they_end(told):
    assert f1(TRUTH, notes_in(told), "part") > 0.9
    delays = [note.offset - note.time for note in of_kind(events.Begun, told)]  # its offset is the sound's end so far
    assert np.median(delays) < 0.35
    ends = {end.note: end.time for end in of_kind(events.Ended, told)}
    assert sorted(ends) == [note.note for note in of_kind(events.Begun, told)] == list(range(len(ends)))
    flute = [ends[note.note] - note.time for note in of_kind(events.Begun, told) if note.part == "flute"]
    assert np.median(flute) == pytest.approx(0.52, abs=0.1)


def test_every_agent_and_the_mediator_have_their_say(told):
    assert {event.actor for event in of_kind(events.Proposing, told)} == set(PLAYERS)
    assert of_kind(events.Mediated, told)
    assert {"timbre", "parts", "mediator", "memory", "line", "colour"} <= set(of_kind(events.Begun, told)[-1].evidence)


def test_the_level_the_tuning_and_the_line_up_settle(sound):
    quiet = np.tile(soxr.resample(sound, RATE, 48000 * 440 / 432), 2) * 0.02 / np.abs(sound).max()
    told = heard(np.column_stack([quiet, -quiet]), None, 48000, size=24000)
    assert of_kind(events.Input, told)[-1].tuning == pytest.approx(432, abs=1.5)
    assert sorted(of_kind(events.EnsembleChosen, told)[-1].players) == sorted(PLAYERS)
    assert len(notes_in(told)) == pytest.approx(2 * len(TRUTH), abs=4)


def test_a_flat_player_has_cents(stems):
    flat = soxr.resample(stems["flute"], RATE, RATE * 2 ** (30 / 1200))[: len(stems["flute"])]
    told = of_kind(events.Begun, heard(flat + stems["clarinet"] + stems["piano"], size=8000))
    flute, clarinet = (np.median([note.cents for note in told if note.part == part]) for part in PLAYERS[:2])
    assert flute - clarinet == pytest.approx(-30, abs=8)


def test_with_a_score_it_says_the_bar_from_wherever_the_players_begin(sound, tmp_path):
    file = mido.MidiFile(ticks_per_beat=100)
    file.add_track().append(mido.MetaMessage("time_signature", numerator=2, denominator=4))
    for part, program in zip(PLAYERS, (73, 71, 0), strict=True):
        track = file.add_track(part)
        track.append(mido.Message("program_change", program=program, channel=len(file.tracks)))
        pitches = [note.pitch for note in TRUTH if note.part == part]
        for pitch in [pitch + 1 for pitch in pitches] + pitches:  # four bars that are not played come first
            track.append(mido.Message("note_on", note=pitch, channel=len(file.tracks)))
            track.append(mido.Message("note_off", note=pitch, channel=len(file.tracks), time=800 // len(pitches)))
    file.save(tmp_path / "trio.mid")
    told = heard(np.concatenate([sound, np.zeros(RATE), sound]), None, size=8000, score=tmp_path / "trio.mid")
    assert of_kind(events.EnsembleChosen, told)[0].players == PLAYERS
    bars = of_kind(events.Bar, told)
    assert {event.bar for event in bars} <= {5, 6, 7, 8} and [event.bar for event in bars].count(8) == 2
    assert 2.7 < next(event.time for event in bars if event.bar == 7) < 3.5


def test_the_function_takes_blocks_as_it_needs_them(sound, no_thread_left):
    taken = []
    blocks = (taken.append(block) or block for block in blocks_of(pcm(sound)))
    listening = hearout.listen(blocks, "flute,clarinet,piano", rate=RATE)
    first = next(event for event in listening if event.event == "note")
    listening.close()
    assert first.pitch in (76, 67, 48) and sum(map(len, taken)) < len(sound)


def test_odd_blocks_are_taken_and_bad_ones_refused(no_thread_left):
    stereo = [np.zeros((500, 2)), np.zeros((0, 2)), np.zeros((1, 2)), np.zeros((2, 500))]
    assert list(hearout.listen(stereo, "flute", rate=8000))[-1].time == 1001 / 8000
    assert list(hearout.listen([], rate=8000)) == []
    for blocks, why in [
        ([np.zeros(9), np.full(9, np.nan)], "block 2 holds a sample that is NaN"),
        ([np.zeros(9), np.zeros((9, 2))], "block 2 has 2 channels"),
        (np.zeros(9), "not single numbers"),
    ]:
        with pytest.raises(hearout.InputError, match=why):
            list(hearout.listen(blocks, "flute", rate=RATE))
    with pytest.raises(hearout.InputError, match="sample rate"):
        hearout.listen([], rate=10)


def test_an_empty_room_has_no_notes():
    noise = np.random.default_rng(0).normal(0, 3e-4, 3 * RATE)
    assert not notes_in(heard(np.append(np.zeros(RATE), noise), None, size=8000))


def test_a_view_that_falls_behind_skips_and_says_so(sound):
    times = iter([0, 0, 0, 5.5])  # the second round takes so long
    told = heard(np.tile(sound, 2), size=8000, clock=lambda: next(times, 0))
    (skipped,) = of_kind(events.Skipped, told)
    assert skipped.end - skipped.time == pytest.approx(5.5, abs=0.4)
    onsets = np.array([note.onset for note in notes_in(told)])
    assert (onsets > skipped.end).sum() > 10 and not ((onsets > 1) & (onsets < skipped.end - 1.2)).any()


def test_what_the_actors_remember_is_bounded(sound, monkeypatch):
    monkeypatch.setattr(hearing, "RECENT", 12)
    monkeypatch.setattr(deciding, "REMEMBERED", 10)
    sizes, standardised = [], deciding.standardised
    monkeypatch.setattr(deciding, "standardised", lambda *given: sizes.append(len(given[0])) or standardised(*given))
    told = heard(np.tile(sound, 5), size=RATE)
    assert 22 < max(sizes) < 45 and len(notes_in(told)) > 90


def test_the_terminal_shows_each_players_note_and_cents(told):
    def shown():
        console = Console(file=io.StringIO(), width=100)
        console.print(display)
        return console.file.getvalue()

    display = LiveDisplay("[bold]mic")
    flute = next(event for event in of_kind(events.Begun, told) if event.part == "flute")
    for event in [*told[: told.index(flute) + 1], events.Intonation(1, "promoter", flute.note, "flute", -17)]:
        display(event)
    assert ["flute", "playing", "E5", "-17"] in [line.split()[:4] for line in shown().splitlines()]
    assert "[bold]mic" in shown()
    for event, remark in [
        (events.Input(1.0, "initiator", 1.0, 440.0, {}), "clips"),
        (events.Input(9.0, "initiator", 0.0, 440.0, {}), "silent"),
        (events.Bar(9.0, "integrator", 12, 2), "bar 12 of movement 2"),
        (events.Skipped(2.0, "initiator", 9.0), "skipped 7 s"),
    ]:
        display(event)
        assert remark in shown()


def listener(output, *options, **how):
    command = [*COMMAND, "listen", "-", "--instruments", ",".join(PLAYERS), "--no-stems", "-o", output, *options]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **how)


def recorded_in(output):
    (path,) = output.glob("*/*.wav")
    return path, soundfile.read(path, dtype="float32")[0] * 2**15


def test_ctrl_c_ends_with_the_result_that_run_gives(sound, tmp_path):
    with listener(tmp_path / "live") as child:
        child.stdin.write(endless_header(RATE, 1) + pcm(sound).tobytes() + bytes(4096))
        child.stdin.flush()
        assert next(event for event in map(json.loads, child.stdout) if event["event"] == "note")["part"] in PLAYERS
        child.send_signal(signal.SIGINT)
        saved = json.loads(child.stdout.readlines()[-1])
        assert child.wait() == 0
    path, samples = recorded_in(tmp_path / "live")
    assert saved["recording"] == str(path) and saved["result"] == str(path.parent)
    assert np.array_equal(samples[: len(sound)], pcm(sound))

    request = make_request(path, None, PLAYERS, (), None, NO_STEMS)
    run_into(request, tmp_path / "run", overwrite=False)
    for name in ("notes.csv", "notes.mid", "beats.csv", "score.musicxml", "summary.json"):
        assert (path.parent / name).read_bytes() == (tmp_path / "run" / name).read_bytes()

    before = path.read_bytes()
    other = make_request(sound[:RATE], RATE, PLAYERS, (), None, NO_STEMS)
    run_into(other, path.parent, overwrite=True).save(path.parent, overwrite=True)
    assert path.read_bytes() == before


def test_a_killed_listener_leaves_a_whole_recording(sound, tmp_path):
    with listener(tmp_path) as child:
        child.stdin.write(endless_header(RATE, 1) + pcm(sound).tobytes())
        child.stdin.flush()
        wait_until(lambda: sum(path.stat().st_size for path in tmp_path.glob("*/*.wav")) > 4 * (len(sound) - 1024))
        (folder,) = tmp_path.iterdir()
        assert not is_unheard(folder)
        child.kill()
    path, samples = recorded_in(tmp_path)
    assert len(samples) >= len(sound) - 2048 and np.array_equal(samples, pcm(sound)[: len(samples)])
    assert is_unheard(folder)
    assert run_into(make_request(path, None, PLAYERS, (), None, NO_STEMS), folder, overwrite=False).notes
    assert np.array_equal(recorded_in(tmp_path)[1], samples)


def test_a_full_disk_ends_the_recording_and_keeps_it(sound, tmp_path):
    with listener(tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_001, 100_001))) as child:
        _, said = child.communicate(endless_header(RATE, 1) + pcm(sound).tobytes())
    assert child.returncode == 1 and b"the recording ends at 1.1 s: no more can be written" in said
    samples = recorded_in(tmp_path)[1]
    assert len(samples) == 24980 and np.array_equal(samples, pcm(sound)[: len(samples)])


@pytest.mark.parametrize(("piped", "why"), [("", "no sound came"), ("no music\n" * 99, "not a sound stream")])
def test_what_is_no_sound_is_refused_and_leaves_nothing(piped, why, tmp_path):
    assert why in refusal(cli("listen", "-", "-o", tmp_path / "out", input=piped))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("form", ["WAV", "FLAC", "OGG", "MP3", "AU"])
def test_a_pipe_gives_its_sound_before_it_ends(form, sound):
    soundfile.write(file := io.BytesIO(), np.column_stack([pcm(sound)] * 2), RATE, format=form)
    data, (reading, writing), enough = file.getvalue(), os.pipe(), threading.Event()

    def write():
        with open(writing, "wb") as pipe:  # noqa: PTH123
            pipe.write(data[: len(data) // 2])
            pipe.flush()
            was_read.append(enough.wait(20))
            pipe.write(data[len(data) // 2 :])

    was_read, length = [], 0
    threading.Thread(target=write).start()
    stream = open_pipe(reading)
    for block in stream.blocks:
        length += len(block)
        enough.set()
    os.close(reading)
    assert was_read == [True] and (stream.rate, stream.channels) == (RATE, 2) and 0 <= length - len(sound) < 2000


@pytest.mark.parametrize("coding", ["PCM_U8", "PCM_16", "PCM_24", "FLOAT"])
@pytest.mark.parametrize("claim", [None, 0, 0x7FFFF000, 0xFFFFFFFF])
def test_a_wav_stream_opens_on_its_header_and_gives_every_sample(coding, claim):
    sound = np.random.default_rng(0).uniform(-1, 1, (1000, 2))
    soundfile.write(file := io.BytesIO(), sound, 8000, coding, format="WAV")
    header, mark, rest = file.getvalue().partition(b"data")
    size, tag = (rest[:4], b"LIST\x08\0\0\0metadata") if claim is None else (claim.to_bytes(4, "little"), b"")
    reading, writing = os.pipe()
    os.write(writing, header + mark + size)
    stream = open_pipe(reading)
    os.write(writing, rest[4:31])
    first = next(stream.blocks)
    os.write(writing, rest[31:] + tag)
    os.close(writing)
    samples = np.concatenate([first, *stream.blocks])
    os.close(reading)
    assert np.array_equal(samples, soundfile.read(io.BytesIO(file.getvalue()), dtype="float32")[0])


def wav_of(sound, rate=8000, coding="PCM_16", form="WAV"):
    soundfile.write(file := io.BytesIO(), sound, rate, coding, format=form)
    return file.getvalue()


def piped(data):
    reading, writing = os.pipe()
    os.write(writing, data)
    os.close(writing)
    try:
        return np.concatenate(list(open_pipe(reading).blocks))[:, 0]
    finally:
        os.close(reading)


@pytest.mark.parametrize("coding", ["PCM_U8", "PCM_16", "PCM_24"])
def test_a_pipe_is_read_until_it_ends_whatever_its_headers_claim(coding):
    sound = np.random.default_rng(0).integers(-100, 100, 1001) / 128
    whole, part = wav_of(sound, coding=coding), wav_of(sound[:100], coding=coding)
    assert np.array_equal(piped(whole), sound)
    assert np.array_equal(piped(whole + b"LIST\x03\0\0\0abc\0" + whole + wav_of(sound)), np.tile(sound, 3))
    assert np.array_equal(piped(part[:44] + whole[44:])[:1001], sound)
    assert np.array_equal(piped(wav_of(sound, coding=coding, form="RF64"))[:1001], sound)
    with pytest.raises(hearout.InputError, match="another sample rate"):
        piped(whole + wav_of(sound, 16000))


def test_the_command_that_is_offered_repeats_the_options(tmp_path):
    take = Take(tmp_path, "test", RATE, 1, live_request("flute", settings=hearout.Settings(stems=False, tuning=415)))
    take.close()
    options = ["--instruments", "flute", "--agents", "my agents.py", "--tuning", "415", "--no-stems"]
    offered = shlex.split(run_command(take.request, [Path("my agents.py")]))
    assert offered == ["hearout", "run", str(take.tape.path), "-o", str(tmp_path), *options]


def test_a_long_tape_becomes_rf64_and_no_file_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(tape, "_LARGEST_WAV", 1000)
    sound = np.random.default_rng(0).normal(0, 0.1, (400, 2)).astype(np.float32)
    growing = tape.Tape(tmp_path / "a.wav", RATE, 2)
    for count, form in ((100, "WAV"), (400, "RF64")):
        growing.write(sound[growing.length : count])
        assert soundfile.info(growing.path).format == form
        assert np.array_equal(np.concatenate(list(open_file(growing.path).blocks)), sound[:count])
    growing.close()
    with pytest.raises(FileExistsError):
        tape.Tape(growing.path, RATE, 2)


def test_takes_of_one_second_have_their_own_folders_and_an_empty_one_none(tmp_path):
    takes = [Take(tmp_path, "test", RATE, 1, live_request("flute")) for _ in range(3)]
    for take in takes[:2]:
        take.add(np.array([[0.5], [np.nan]], np.float32))
    with pytest.raises(hearout.InputError, match="another run is writing"):
        run_into(takes[0].request, takes[0].folder, overwrite=True)
    for take in takes:
        take.close()
    assert [soundfile.read(path)[0].tolist() for path in tmp_path.glob("*/*")] == [[0.5, 0]] * 2
    assert len(list(tmp_path.iterdir())) == 2


def test_the_recording_outlives_an_agent_that_fails(sound, tmp_path):
    class Broken(Flute):
        name = "flute"

        def choose_template(self, pitch, expression):
            raise OSError(errno.EIO, "broken")

    take = Take(tmp_path, "test", RATE, 1, live_request([Broken]))
    take.add(sound[:RATE, None])
    failed = next(event for event in take.events() if isinstance(event, events.Failed))
    take.record([sound[RATE:, None]])
    take.close()
    assert failed.actor == "flute" and take.tape.length == len(sound) and not take.trouble


@pytest.fixture
def sounddevice(monkeypatch):
    """A stand-in with two microphones, each of which gives three blocks and is then unplugged."""

    class InputStream:
        def __init__(self, callback, channels, **_):
            block, status = np.empty((100, channels), np.float32), types.SimpleNamespace(input_overflow=False)
            self.start = lambda: [block.fill(n / 4) or callback(block, 100, None, status) for n in range(3)]
            self.close = lambda **_: None

    devices = [("Speakers", 0), ("USB Mic", 1), ("Built-in Mic", 32)]
    listed = [{"name": name, "max_input_channels": inputs, "default_samplerate": 48000.0} for name, inputs in devices]
    default = types.SimpleNamespace(device=(2, 0))
    module = types.SimpleNamespace(query_devices=lambda: listed, default=default, InputStream=InputStream)
    monkeypatch.setitem(sys.modules, "sounddevice", module)
    monkeypatch.setattr(microphone, "_SILENT_FOR", 0.05)


def test_a_microphone_is_found_by_number_or_name(sounddevice, monkeypatch):
    assert [microphone.microphone_named(name).number for name in (None, "1", "usb", "Built-in Mic")] == [2, 1, 1, 2]
    for name, why in (("mic", "several"), ("0", "no microphone is")):
        with pytest.raises(hearout.InputError, match=why):
            microphone.microphone_named(name)
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    with pytest.raises(hearout.InputError, match="needs the extra"):
        microphone.microphones()


def test_an_unplugged_microphone_loses_nothing(sounddevice, tmp_path):
    with microphone.open_microphone(microphone.microphone_named(None)) as stream:
        take = Take(tmp_path, stream.name, stream.rate, stream.channels, live_request(None))
        take.record(stream.blocks)
        take.close()
    assert "unplugged" in take.trouble
    assert Counter(soundfile.read(take.tape.path)[0].ravel().tolist()) == {0: 200, 0.25: 200, 0.5: 200}
