"""The scenarios run as scripts, and what they print meets the papers' claims.

Each limit lies a note or two from what is measured. Without --notes, the stimuli are not those of docs/figures.md.
"""

import re
import subprocess
import sys

import numpy as np
import pytest

import hearout
from tests.conftest import CHECKOUT


@pytest.fixture
def run(tmp_path):
    def run(name, *arguments):
        done = subprocess.run(
            [sys.executable, CHECKOUT / "scenarios" / f"{name}.py", *arguments],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        assert all((tmp_path / plot).stat().st_size for plot in re.findall(r"\S+\.png", done.stdout))
        return done.stdout

    return run


def numbers(text, start):
    """Return the decimals of each line that begins with `start`."""
    return np.array([re.findall(r"-?\d+\.\d+", line) for line in text.splitlines() if re.match(start, line)], float)


def test_the_demo(run):
    assert numbers(run("auld_lang_syne"), "note F1").min() > 0.97  # 0.984


def test_spawn_agents(run, recording, tmp_path):
    assert "flute: 8 notes" in run("spawn_agents", recording, "flute", "clarinet", "piano")
    assert hearout.load(tmp_path / "out" / "trio").parts == ["flute", "clarinet", "piano"]


def test_watch_events(run):
    assert "most active: piano   label: piano" in run("watch_events")


def test_new_instrument(run):
    assert numbers(run("new_instrument"), "chime").min() > 0.95  # 1.0


def test_both_adaptations_beat_either_alone(run):
    table = numbers(run("ipanema_benchmark"), "on|off")
    assert (table[3] > table[:3]).all() and (table[3] > 50.5).all()  # 51.9 and 52.1


def test_interleaved_melodies_beat_the_null_condition(run):
    null, *others = numbers(run("interleaved_melodies"), "null|octave|timbre|envelope|duration")[:, 0]
    assert null < 36 and (np.array(others) > [75, 97, 90, 71]).all()  # 31.0; 78.6, 100, 92.9 and 73.8


def test_van_noordens_boundary_rises_with_repetition_time(run):
    target, model = numbers(run("van_noorden"), r" +\d+ ").T
    assert np.abs(model - target).max() < 1.2 and model[-1] > model[0] + 3.8  # 1.1 and 4.2


def test_streaming_builds_up_and_wide_intervals_split_first(run):
    rows = [line.split()[1:] for line in run("build_up").splitlines() if re.match(r" +\d\.\d", line)]
    streams = np.array(rows, int)  # (lengths, intervals)
    assert (streams[0] == 1).all() and (streams[-1, 1:] == 2).all()
    assert (np.diff(streams, axis=0) >= 0).all() and (np.diff(streams, axis=1) >= 0).all()


def test_d_helps_a_to_capture_b(run):
    without_d, with_d = numbers(run("bregman_tougas"), "with")
    assert (with_d >= without_d).all() and with_d.sum() > without_d.sum() + 3.9  # 4.17 more


def test_a_tone_regroups_the_chord_before_it_unless_it_is_late(run):
    regrouped = re.findall(r"(no D|D after \d+ ms) +B leaves C", run("retroactive"))
    assert regrouped == [f"D after {delay} ms" for delay in (10, 40, 80, 120)]


def test_random_chords_of_recorded_notes_are_recognised(run, data):
    rates = numbers(run("optima_benchmark", "--chords", "6", "--notes", data / "notes" / "tonejs"), r" +\d")[:, ::3]
    assert rates.shape == (6, 3) and (rates.mean(axis=0) > [67, 69, 69]).all()  # 68.8, 71.1 and 71.1


def test_music_conditions(run):
    text = run("music_conditions")
    assert (numbers(text, ".*main run")[:, -1] <= np.array([0.0, 0.9, 12.4]) + 1).all()
    assert (numbers(text, ".*streams")[:, -1] <= np.array([18.7, 17.0, 46.7]) + 1).all()


def test_music_conditions_on_recorded_notes_are_as_the_manual_says(run, data):
    text = run("music_conditions", "--notes", data / "notes" / "tonejs")
    manual = (CHECKOUT / "docs" / "figures.md").read_text("utf-8")
    for printed, row in ((".*main run", r"\| Main run"), (".*streams", r"\| `hearout.streams`")):
        assert numbers(text, printed)[:, -1] == pytest.approx(numbers(manual, row)[0], abs=1)


def test_the_packages_harmonic_grouping_is_the_best_of_the_five(run):
    errors = numbers(run("harmonic_grouping"), "diff|frac|ratio|cont")
    assert errors.argmin() == 3 and errors.min() < 0.26  # 0.23; the paper's own vote, the first, has 1.06


def test_both_directions_beat_top_down_alone_and_extract_finds_a_faint_target(run):
    text = run("unoki_simulations")
    assert (numbers(text, r"\w+ +both")[:, 2] > numbers(text, r"\w+ +top-down")[:, 2]).all()
    faint = numbers(text, r"\w+ +both")[:, 0]  # dB, from -10
    assert (faint > np.array([15.4, 18.7, 17.4, 14.8, 7.3]) - 1).all()
