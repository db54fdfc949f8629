"""Practice tracks, and a result in other programs' formats."""

import shutil
import tracemalloc
from dataclasses import replace

import jams
import mir_eval
import numpy as np
import pytest
import soundfile

import hearout
from hearout.audio.stream import Shape
from hearout.audio.stretching import stretched
from hearout.basics.notes import Beat
from hearout.basics.rehearsal import PlayedBar
from hearout.practice.choices import bars_chosen
from hearout.practice.clicks import count_in
from scenarios.rendering import RATE
from tests.conftest import NO_STEMS, PLAYERS, TRUTH, cli, refusal

RUBATO = [0.3, 0.9, 1.5, 2.1, 2.7, 3.4, 3.9, 4.5]


@pytest.fixture
def mixed(scene, tmp_path):
    """Give a function that returns a track's samples. The scene has two bars of four uneven beats."""
    beats = [Beat(time, 1 + row % 4) for row, time in enumerate(RUBATO)]
    counted = replace(scene, beats=beats, summary=scene.summary | {"meter": "4/4"})
    return lambda **options: soundfile.read(hearout.mix(counted, tmp_path / "a.wav", overwrite=True, **options))[0]


def click_times(samples):
    loud = np.flatnonzero(np.abs(samples) > 0.02)
    return (loud[np.diff(loud, prepend=-RATE) > 0.1 * RATE] / RATE).tolist()


def test_the_stems_are_muted_soloed_and_weighed(mixed, scene, sound):
    assert np.allclose(mixed(), sound, atol=1e-5)
    assert np.allclose(mixed(mute="Flute_1"), sound - scene.stem("flute"), atol=1e-5)
    duo = scene.stem("flute") + 0.5 * scene.stem("piano")
    assert np.allclose(mixed(solo="flute, piano", gain={"piano": -6.02}), duo, atol=1e-4)
    assert np.abs(mixed(gain={"flute": 24})).max() == pytest.approx(1)


def test_a_slower_lower_track_is_heard_as_just_that(result, tmp_path):
    done = cli("mix", result, "-o", tmp_path / "a.mp3", "--mute", "flute", "--speed", 0.7, "--transpose", -2)
    assert done.stdout == f"{tmp_path / 'a.mp3'}\n", done.stderr
    heard = hearout.analyse(tmp_path / "a.mp3", ["clarinet", "piano"], settings=NO_STEMS).notes
    wanted = [(note.onset / 0.7, note.pitch - 2) for note in TRUTH if note.part != "flute"]
    assert all(any(n.pitch == pitch and abs(n.onset - onset) < 0.1 for onset, pitch in wanted) for n in heard)
    assert len(heard) >= len(wanted) - 2  # a hidden twelfth and a repeated note


def test_the_tuning_is_brought_to_the_given_a(mixed):
    assert hearout.analyse(mixed(tuning=430), PLAYERS, rate=RATE, settings=NO_STEMS).tuning == pytest.approx(430, abs=1)


def test_the_click_follows_the_players_through_each_repeat(mixed):
    track = mixed(mute=[*PLAYERS, "residual"], click=True, count_in=True, bars=1, repeat=2, speed=0.5)
    assert click_times(track) == pytest.approx([0.1 + 1.2 * beat for beat in range(12)], abs=0.01)
    second_bar = click_times(mixed(mute=[*PLAYERS, "residual"], click=True, bars="2-"))
    assert np.diff(second_bar) == pytest.approx(np.diff(RUBATO[4:]), abs=0.005)


def test_the_music_comes_in_on_the_beat_after_the_count(mixed):
    track = mixed(solo="piano", count_in=True)
    assert click_times(track)[:5] == pytest.approx([0.05 + 0.6 * beat for beat in range(5)], abs=0.03)


@pytest.mark.parametrize(("first", "period", "lines"), [(1, 0.6, "100"), (3, 0.6, "10010"), (1, 0.3, "100100")])
def test_a_count_in_is_whole_bars_and_the_rest_of_a_pickups(first, period, lines):
    clicks = count_in([Beat(9 + period * row, 1 + (first - 1 + row) % 3) for row in range(4)], 3)
    assert "".join(str(int(click.is_bar_line)) for click in clicks) == lines
    assert clicks[-1].time == pytest.approx(9 - period)


def test_bars_are_taken_from_the_first_take_that_goes_through_them():
    played = [(1, 1), (1, 2), (2, 3), (3, 1), (3, 2), (3, 3)]
    bars = [PlayedBar(row, row + 1, take, number, "4/4") for row, (take, number) in enumerate(played)]
    assert [bar.time for bar in bars_chosen("2–3", bars)] == [4, 5]
    assert [bar.time for bar in bars_chosen("1-", bars)] == [3, 4, 5]


@pytest.mark.parametrize(("speed", "pitch"), [(0.7, 2 ** (-2 / 12)), (1.5, 1), (1, 1.01)])
def test_a_long_tone_keeps_its_level_across_the_pieces_in_little_memory(speed, pitch):
    def tone(first, stop):
        return np.sin(2 * np.pi * 440 * np.arange(first, stop) / 8000)[:, None].astype(np.float32)

    tracemalloc.start()
    blocks = [
        (len(block), block[2000:-2000].std(), block[:8000])
        for block in stretched(tone, Shape(8000, 1, 8000 * 50), speed, pitch)
    ]
    few = tracemalloc.get_traced_memory()[1]
    tracemalloc.reset_peak()
    length = sum(map(len, stretched(tone, Shape(8000, 1, 8000 * 300), speed, pitch)))
    many = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert length == round(8000 * 300 / speed) and many < 1.5 * few
    assert [level for size, level, _ in blocks if size > 8000] == pytest.approx(
        [0.707] * sum(b[0] > 8000 for b in blocks), abs=0.03
    )
    assert np.abs(np.fft.rfft(blocks[1][2][:, 0])).argmax() == round(440 * pitch)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mute": "flut"}, "did you mean 'flute'"),
        ({"speed": 70}, "speed must be a number from 0.25 to 2"),
        ({"speed": float("nan")}, "speed must be"),
        ({"transpose": 0.5}, "whole number"),
        ({"bars": "2-9"}, "no bar 9; the bars go from 1 to 2"),
        ({"bars": "2-1"}, "no take goes from bar 2 to bar 1"),
        ({"bars": "A"}, "such as 9-24"),
        ({"solo": "flute", "mute": "flute"}, "nothing to hear"),
    ],
)
def test_an_impossible_track_is_refused(mixed, tmp_path, options, cause):
    with pytest.raises(hearout.InputError, match=cause):
        mixed(**options)
    assert not list(tmp_path.iterdir())


def test_the_command_replaces_nothing_unasked(result, tmp_path):
    (tmp_path / "a.wav").write_text("mine")
    assert "pass --overwrite" in refusal(cli("mix", result, "-o", tmp_path / "a.wav"))
    assert "a stem of it" in refusal(cli("mix", result, "-o", result / "stems/flute.wav", "--overwrite"))
    assert "such as cello=6" in refusal(cli("mix", result, "-o", tmp_path / "b.wav", "--gain", "flute"))


def test_jams_and_mir_eval_read_the_exports(result, scene, tmp_path):
    folder = shutil.copytree(result, tmp_path / "trio")
    flute = [note for note in scene.notes if note.part == "flute"]
    assert cli("export", folder, "--to", "jams").stdout == f"{folder / 'notes.jams'}\n"
    jam = jams.load(str(folder / "notes.jams"), validate=True)
    notes = next(each for each in jam.search(namespace="note_midi") if each.sandbox.part == "flute")
    assert [(each.time, each.value) for each in notes.data] == [(note.onset, note.pitch) for note in flute]
    assert [each.time for each in jam.search(namespace="^beat$")[0].data] == [beat.time for beat in scene.beats]

    hearout.export(folder, "labels")
    spans, hertz = mir_eval.io.load_valued_intervals(str(folder / "labels/notes_flute.txt"))
    assert spans.tolist() == [[note.onset, note.offset] for note in flute]
    assert hertz == pytest.approx(mir_eval.util.midi_to_hz(np.array([note.pitch for note in flute])), abs=0.01)
    tables = {
        name: mir_eval.io.load_labeled_intervals(str(folder / f"labels/{name}.txt")) for name in ("chords", "beats")
    }
    assert mir_eval.chord.evaluate(*tables["chords"], *tables["chords"])["root"] == 1
    assert tables["beats"][1] == [str(beat.beat) for beat in scene.beats]
    scene.save(folder, overwrite=True)
    assert not (folder / "labels").exists()
