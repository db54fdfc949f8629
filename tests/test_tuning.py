"""Tunings a semitone apart fit a sound equally well."""

import numpy as np
import pytest
import soxr

import hearout
from hearout.frontend.tuning_choice import key_evidence, open_string_evidence, range_evidence
from scenarios.rendering import RATE, mix
from tests.conftest import NO_STEMS, tune

E_MAJOR = [76, 78, 80, 81, 83, 75, 73, 76]  # a semitone lower it is in a commoner key


def tuned(part, pitches, hertz):
    return soxr.resample(mix(tune(part, pitches, step=0.4)), RATE * hertz / 440, RATE)


def test_the_tuning_nearer_440_is_taken_and_the_other_named():
    with pytest.warns(hearout.HearoutWarning, match=r"a semitone high, pass --tuning 45[56]"):
        scene = hearout.analyse(tuned("flute", E_MAJOR, 430), ["flute"], rate=RATE, settings=NO_STEMS)
    assert scene.tuning == pytest.approx(430, abs=1)
    assert [note.pitch for note in scene.notes] == E_MAJOR


@pytest.mark.filterwarnings("error::hearout.HearoutWarning")
def test_a_score_settles_it(tmp_path):
    rows = [f"{n.onset * 440 / 455},{n.offset * 440 / 455},{n.pitch},flute" for n in tune("flute", E_MAJOR, step=0.4)]
    (tmp_path / "a.csv").write_text("\n".join(["onset,offset,pitch,instrument", *rows]))
    scene = hearout.analyse(tuned("flute", E_MAJOR, 455), rate=RATE, score=tmp_path / "a.csv", settings=NO_STEMS)
    assert scene.tuning == pytest.approx(455, abs=1)


def test_baroque_pitch_is_suspected_from_notes_under_the_range():
    sound = tuned("violin", [55, 59, 62, 67, 55, 60, 64, 69, 55, 66, 62], 415)
    with pytest.warns(hearout.HearoutWarning, match=r"too low .* pass --tuning 41\d"):
        hearout.analyse(sound, ["violin"], rate=RATE, settings=NO_STEMS)


def test_each_kind_of_evidence_points_the_right_way():
    flat = np.array([55, 57, 59, 60, 62, 64, 66, 69]) - 1  # G major, read a semitone low
    violin = {"violin": 55}
    assert key_evidence(flat, 1) > 0 > key_evidence(flat + 1, -1)
    assert range_evidence(flat, 1, violin) > 0 == range_evidence(flat, 1, violin | {"cello": 36})
    assert open_string_evidence(flat, 1, violin) > 0 == open_string_evidence(flat, 1, {"flute": 59})
