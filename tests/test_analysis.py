"""The main run, through the Python interface."""

import json
import threading
from dataclasses import replace

import numpy as np
import pykka
import pytest
import soundfile

import hearout
from hearout import events
from hearout.basics.matching import f1, matched
from hearout.buses.events import from_json
from scenarios.rendering import RATE, mix, note, one_note
from tests.conftest import NO_STEMS, PLAYERS, TRUTH, tune


def log_of(folder):
    return [from_json(line) for line in (folder / "activity.jsonl").read_text().splitlines()]


def test_notes_get_their_instruments(scene):
    assert scene.parts == PLAYERS
    assert f1(TRUTH, scene.notes, "instrument") > 0.9


def test_players_are_found_when_not_named(recording):
    scene = hearout.analyse(recording, settings=NO_STEMS)
    assert sorted(scene.parts) == sorted(PLAYERS)
    assert sorted(scene.summary["runner_up"]) != sorted(PLAYERS)


def test_two_runs_write_the_same_notes(recording, result, tmp_path, no_thread_left):
    again = hearout.analyse(recording, PLAYERS).save(tmp_path / "again")
    assert (again / "notes.csv").read_bytes() == (result / "notes.csv").read_bytes()


def test_every_note_is_mediated_and_each_agent_reports_on_it(result):
    log = log_of(result)
    labelled = [e for e in log if isinstance(e, events.Labelled)]
    assert labelled
    for event in labelled:
        reports = {e.actor: e for e in log if isinstance(e, events.Proposing | events.Silent) and e.note == event.note}
        assert set(reports) == set(PLAYERS)
        assert reports[event.part].activity > 0
        assert isinstance(reports["flute"], events.Silent) == (event.pitch < 59)
    assert {e.actor for e in log} == {"initiator", "promoter", "mediator", "blackboard", "integrator", *PLAYERS}
    assert np.median([e.residual for e in log if isinstance(e, events.Mediated)]) < 0.3


def test_a_saved_result_loads_whole(scene, result):
    loaded = hearout.load(result)
    assert (loaded.notes, loaded.beats, loaded.chords, loaded.parts) == (
        scene.notes,
        scene.beats,
        scene.chords,
        scene.parts,
    )
    assert np.array_equal(loaded.stem("flute"), scene.stem("flute"))
    header = "onset,offset,pitch,instrument,part,velocity,confidence,bar,beat,cents\n"
    assert (result / "notes.csv").read_text().startswith(header)
    assert json.loads((result / "summary.json").read_text())["format"] == 1
    with pytest.raises(hearout.InputError, match="did you mean 'flute'"):
        loaded.stem("flut")


def test_two_violins_get_a_part_each_by_falling_pitch():
    truth = tune("violin", [76, 79, 81, 83, 81, 79, 77, 76]) + tune("violin_2", [60, 62, 65, 67, 64, 62, 59, 60])
    scene = hearout.analyse(mix(truth), ["violin", "violin"], rate=RATE, settings=NO_STEMS)
    assert f1(truth, scene.notes, "part") > 0.9


def test_a_unison_is_given_to_both_players():
    truth = tune("violin", [76, 74, 72, 71, 69, 71, 72, 74]) + tune("violin_2", [60, 62, 64, 67, 69, 67, 64, 62])
    scene = hearout.analyse(mix(truth), ["violin", "violin"], rate=RATE, settings=NO_STEMS)
    assert {n.part for n in scene.notes if n.pitch == 69} == {"violin", "violin_2"}


def test_eight_tongued_repeats_are_eight_notes():
    scene = hearout.analyse(mix(tune("clarinet", [67] * 8, step=0.25)), ["clarinet"], rate=RATE, settings=NO_STEMS)
    assert [n.pitch for n in scene.notes] == [67] * 8


@pytest.mark.parametrize("seconds", [4, 40])
def test_a_long_note_with_wide_vibrato_is_one_note_to_the_last_sample(seconds):
    t = np.arange(seconds * RATE) / RATE
    phase = 2 * np.pi * np.cumsum(440 * 2 ** (0.5 * np.sin(2 * np.pi * 5.5 * t) / 12)) / RATE
    sound = sum(np.sin(n * phase) / n for n in range(1, 12)) * np.clip((t - 0.3) / 0.05, 0, 0.2)
    (only,) = hearout.analyse(sound, ["violin"], rate=RATE, settings=NO_STEMS).notes
    assert (only.pitch, only.offset) == (69, pytest.approx(seconds, abs=0.06))


def test_velocity_follows_loudness():
    sound = np.concatenate([np.pad(one_note("flute", 79, 0.5), 4000) * gain for gain in (1, 0.15, 0.45)])
    loud, soft, middle = (n.velocity for n in hearout.analyse(sound, ["flute"], rate=RATE, settings=NO_STEMS).notes)
    assert soft + 10 < middle < loud - 10


def test_an_excerpt_keeps_the_recordings_times(recording, sound):
    scene = hearout.analyse(recording, PLAYERS, settings=hearout.Settings(start=1.45, end=3.85))
    assert f1([n for n in TRUTH if 1.45 < n.onset < 3.85], scene.notes) > 0.85
    assert 1.45 <= scene.beats[0].time < 2
    whole = sum(scene.stem(part) for part in [*scene.parts, "residual"])
    assert np.abs(whole - sound[round(1.45 * RATE) : round(3.85 * RATE)]).max() < 1e-5


def test_cochlear_strands_serve_the_main_run(recording):
    scene = hearout.analyse(recording, PLAYERS, settings=replace(NO_STEMS, strands="cochlear"))
    assert f1(TRUTH, scene.notes, "instrument") > 0.85


def test_more_players_than_midi_has_channels(recording):
    scene = hearout.analyse(recording, [*PLAYERS, *["violin"] * 8, *["horn"] * 7], settings=NO_STEMS)
    assert len(scene.parts) == 18
    assert len(matched(TRUTH, scene.notes)) > 0.9 * len(TRUTH)


def test_analyses_and_the_callers_actors_do_not_disturb_each_other(recording, scene):
    class Echo(pykka.ThreadingActor):
        def on_receive(self, message):
            return message

    echo, found = Echo.start(), []
    threads = [
        threading.Thread(target=lambda: found.append(hearout.analyse(recording, PLAYERS).notes)) for _ in range(3)
    ]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        assert echo.ask("still here", timeout=5) == "still here"
    finally:
        echo.stop()
    assert found == [scene.notes] * 3


def test_a_subscriber_gets_every_event_in_order(recording, tmp_path):
    heard = []
    folder = hearout.analyse(recording, PLAYERS, settings=NO_STEMS, on_event=heard.append).save(tmp_path / "trio")
    assert [event.to_json() for event in heard] == (folder / "activity.jsonl").read_text().splitlines()
    assert (type(heard[0]), type(heard[-1])) == (events.Started, events.Finished)


def test_a_stuck_or_failing_subscriber_does_not_hold_the_run(recording, scene):
    release = threading.Event()
    assert hearout.analyse(recording, PLAYERS, on_event=lambda event: release.wait()).notes == scene.notes
    release.set()
    with pytest.warns(hearout.HearoutWarning, match="subscriber raised ZeroDivisionError"):
        assert hearout.analyse(recording, PLAYERS, on_event=lambda event: 1 / 0).notes == scene.notes


def test_plot_draws_every_note(scene):
    import matplotlib

    matplotlib.use("agg")
    ax = scene.plot()
    assert len(ax.patches) == len(scene.notes)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == PLAYERS


@pytest.mark.parametrize(
    "settings",
    [
        {"tuning": 44},
        {"start": -1},
        {"start": 3, "end": 2},
        {"bpm": 0},
        {"meter": "3-4"},
        {"strands": "x"},
        {"without": ["mediater"]},
    ],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(hearout.InputError):
        hearout.Settings(**settings)


def test_a_silent_named_player_keeps_an_empty_part(tmp_path):
    scene = hearout.analyse(mix([note("flute", 0.3, 1, 84)]), ["flute", "tuba"], rate=RATE)
    assert ({n.part for n in scene.notes}, scene.parts) == ({"flute"}, ["flute", "tuba"])
    assert not soundfile.read(scene.save(tmp_path / "solo") / "stems" / "tuba.wav")[0].any()
