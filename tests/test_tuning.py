"""Tunings a semitone apart fit a sound equally well."""

import numpy as np
import pytest
import soxr

import hearout
from benchmarks.annotated import pieces_in
from benchmarks.tuning import choice, sound_of
from benchmarks.unpitched import at_level, read
from hearout.basics.units import hertz
from hearout.frontend import promotion
from hearout.frontend.open_strings import openness
from hearout.integrator.tuning_choice import key_evidence, open_string_evidence, range_evidence, usualness
from scenarios.rendering import RATE, mix
from tests.conftest import NO_STEMS, tune

E_MAJOR = [76, 78, 80, 81, 83, 75, 73, 76]  # a semitone lower it is in a commoner key
D_FLAT = [61, 65, 68, 73, 70, 66, 63, 60, 61, 68, 65, 61]
IN_G = tune("violin", [67, 71, 74, 69, 72, 76, 78, 79, 74, 69, 66, 67] * 2, step=0.4) + tune(
    "cello", [43, 36, 38, 43, 36, 50] * 2, step=0.8
)


def tuned(part, pitches, tuning):
    return soxr.resample(mix(tune(part, pitches, step=0.4)), RATE * tuning / 440, RATE)


def strings_at(tuning):
    return soxr.resample(mix(IN_G), RATE * tuning / 440, RATE)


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


@pytest.mark.parametrize("players", [["violin", "cello"], None])
def test_baroque_pitch_is_taken_and_440_named(players):
    with pytest.warns(hearout.HearoutWarning, match=r"taken as 41\d.* a semitone high, pass --tuning (439|44.)"):
        scene = hearout.analyse(strings_at(415), players, rate=RATE, settings=NO_STEMS)
    assert scene.tuning == pytest.approx(415, abs=1.5)
    assert {note.pitch for note in scene.notes} == {note.pitch for note in IN_G}


def test_french_pitch_is_told_by_the_range():
    sound = tuned("violin", [55, 59, 62, 67, 55, 60, 64, 69, 55, 66, 62, 55], 392)
    with pytest.warns(hearout.HearoutWarning, match="a tone high, pass --tuning (439|44.)"):
        assert hearout.analyse(sound, ["violin"], rate=RATE, settings=NO_STEMS).tuning == pytest.approx(392, abs=1.5)


@pytest.mark.filterwarnings("error::hearout.HearoutWarning")
def test_modern_pitch_costs_no_word_and_no_second_hearing(monkeypatch):
    asked = []
    run_network = promotion.run_network
    monkeypatch.setattr(promotion, "run_network", lambda name, *rest: asked.append(name) or run_network(name, *rest))
    scene = hearout.analyse(strings_at(440), ["violin", "cello"], rate=RATE, settings=NO_STEMS)
    assert scene.tuning == pytest.approx(440, abs=1.5) and asked.count("promoter") == 1


@pytest.mark.filterwarnings("error::hearout.HearoutWarning")
def test_a_piano_in_d_flat_stays_there():
    scene = hearout.analyse(tuned("piano", D_FLAT, 440), ["piano"], rate=RATE, settings=NO_STEMS)
    assert [note.pitch for note in scene.notes] == D_FLAT


def test_a_close_choice_is_named():
    with pytest.warns(hearout.HearoutWarning, match="a semitone low, pass --tuning 41"):
        scene = hearout.analyse(tuned("flute", [pitch + 12 for pitch in D_FLAT], 440), ["flute"], rate=RATE)
    assert scene.tuning == pytest.approx(440, abs=1.5)


def test_a_score_shows_baroque_pitch(tmp_path):
    rows = [f"{n.onset * 440 / 415},{n.offset * 440 / 415},{n.pitch},flute" for n in tune("flute", E_MAJOR, step=0.4)]
    (tmp_path / "a.csv").write_text("\n".join(["onset,offset,pitch,instrument", *rows]))
    with pytest.warns(hearout.HearoutWarning, match="taken as 41"):
        scene = hearout.analyse(tuned("flute", E_MAJOR, 415), rate=RATE, score=tmp_path / "a.csv", settings=NO_STEMS)
    assert [note.pitch for note in scene.notes] == E_MAJOR


def test_open_strings_are_the_notes_without_vibrato():
    random, time = np.random.default_rng(0), np.arange(RATE // 2) / RATE
    played = np.tile(np.arange(55, 80), 3)
    tones = []
    for pitch in played:
        stopped = random.normal(0, 0.06) + 0.15 * np.sin(2 * np.pi * 6 * time)
        phase = 2 * np.pi * np.cumsum(hertz(pitch + stopped * (pitch not in (55, 62, 69, 76)))) / RATE
        tones.append(sum(np.sin(number * phase) / number for number in range(1, 11)))
    steadiness = openness([np.concatenate(tones) + random.normal(0, 0.01, len(played) * len(time))], 440, played)
    assert open_string_evidence(played, steadiness, {"violin": 55}).argmax() == 0
    assert open_string_evidence(played - 1, np.roll(steadiness, -1), {"violin": 55}).argmax() == 1


def test_each_kind_of_evidence_points_the_right_way():
    flat = np.array([55, 57, 59, 60, 62, 64, 66, 55]) - 1  # G major, read a semitone low
    violin = {"violin": 55}
    assert key_evidence(flat + 1, violin) > key_evidence(flat, violin) + 1
    assert range_evidence(flat, 0, violin) < 0 == range_evidence(flat, 1, violin)
    assert range_evidence(flat, 0, violin | {"cello": 36}) == 0 == range_evidence(np.append(flat, 50), 0, violin)
    assert usualness(415, violin | {"voice": 38}) > usualness(415, violin | {"piano": 21}) + 3
    assert usualness(415, {"voice": 38}) < usualness(415, violin) < usualness(440, violin)


def test_real_strings_at_baroque_and_modern_pitch(data):
    pieces = [piece for piece in pieces_in(data / "together") if set(piece.players) <= {"violin", "viola", "cello"}]
    found = {
        pitch: np.mean([choice(sound_of(piece), piece.players, pitch).startswith("right") for piece in pieces])
        for pitch in (415, 440)
    }
    assert found[415] >= 0.6 and found[440] == 1


def test_strings_in_e_major_with_a_drummer_stay_at_modern_pitch(data):
    (spring,) = [piece for piece in pieces_in(data / "recordings") if piece.folder.name == "12_Spring"]
    music = read(spring.recording)[: 15 * RATE]
    kit = np.resize(read(data / "drums/played/rockabilly/rockabilly.flac"), len(music))
    scene = hearout.analyse(music + at_level(kit, music, -3), [*spring.players, "drums"], rate=RATE, settings=NO_STEMS)
    assert scene.tuning == pytest.approx(442, abs=2)
