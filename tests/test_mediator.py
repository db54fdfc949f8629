"""Least squares, phase tracking, and the stems."""

import numpy as np
import pytest
import soundfile
import soxr

import hearout
from hearout.agents import phase_tracking
from hearout.audio.stem_files import wav_header
from hearout.buses.messages import EMPHASIS, FRAME
from hearout.mediator import least_squares
from hearout.separation import in_channel
from scenarios.rendering import RATE, note, render
from tests.conftest import PLAYERS, TRUTH, cli, refusal, tune


def snr(true, estimate):
    return 10 * np.log10(np.sum(true**2) / (np.sum((true - estimate) ** 2) + 1e-20))


def filtered(waves, taps):
    return np.array(
        [np.convolve(wave, own)[len(own) // 2 :][: len(wave)] for wave, own in zip(waves, taps, strict=True)]
    )


def equations_of(frame, proposals):
    return least_squares.normal_equations(np.vstack([frame, *proposals])[None])


def test_activity_is_the_power_of_the_filtered_proposal():
    random = np.random.default_rng(0)
    periods = random.normal(size=(4, 20)) / np.arange(1, 21) * np.exp(6j * random.random((4, 20)))
    phase = phase_tracking.steady_phase(np.array([110.0, 196, 440, 1300]))
    taps = random.normal(0, 0.3, (4, 20))
    output = filtered(phase_tracking.waveforms(periods, phase), taps)
    assert phase_tracking.filtered_power(periods, phase, taps) == pytest.approx(np.mean(output**2, axis=1), rel=0.05)


def test_the_mediator_recovers_known_filters():
    random = np.random.default_rng(0)
    proposals, taps = random.standard_normal((3, FRAME)).astype(np.float32), random.normal(0, 0.3, (3, 20))
    equations = equations_of(filtered(proposals, taps).sum(axis=0), proposals)
    (found,), (residual,) = least_squares.mediate(equations, least_squares.Ridges(1e-6, 1e-6))
    assert found == pytest.approx(taps, abs=0.01) and residual < 0.001


def test_phase_tracking_lets_a_template_follow_a_bend():
    bent = 2 * np.pi * 440 * (np.arange(FRAME) - FRAME // 2) / RATE + 3 * np.linspace(-1, 1, FRAME) ** 2
    frame = sum(np.cos(n * bent) / n for n in range(1, 6)).astype(np.float32)
    frame[1:] -= EMPHASIS * frame[:-1]  # as the promoter's frames are
    period, steady = 1 / np.arange(1, 6)[None].astype(complex), phase_tracking.steady_phase(np.array([440.0]))

    def left(phase):
        equations = equations_of(frame, phase_tracking.waveforms(period, phase))
        return least_squares.mediate(equations, least_squares.Ridges(0.01, 0.01))[1][0]

    tracked, untracked = left(steady + 3 * np.linspace(-1, 1, 5) ** 2), left(steady)
    assert tracked < 0.02 and untracked > 0.2


def test_the_kalman_smoother_equals_the_textbook_recursions():
    random = np.random.default_rng(0)
    observed, precision = random.standard_normal((9, 1)) * (1 + 2j), random.uniform(0.5, 3, (9, 1))
    means, variances, mean, doubt = [], [], 0, in_channel.FIRST_DOUBT
    for value, weight in zip(observed[4:, 0], precision[4:, 0], strict=True):
        variances.append(1 / (1 / doubt + weight))
        mean, doubt = mean + variances[-1] * weight * (value - mean), variances[-1] + 0.2
        means.append(mean)
    for i in (3, 2, 1, 0):
        means[i] += variances[i] / (variances[i] + 0.2) * (means[i + 1] - means[i])
    smoothed = in_channel.kalman_smoother(precision, np.r_[np.arange(4), np.arange(5)], 0.2)(observed)
    assert smoothed[4:, 0] == pytest.approx(means, abs=1e-5)


def test_the_spline_keeps_each_notes_straight_line():
    lines = np.r_[np.linspace(0, 1, 6), np.linspace(5, 2, 4)][:, None] * (1 + 1j)
    assert in_channel.spline(lines, np.full((10, 1), 50.0), np.r_[np.arange(6), np.arange(4)], 100.0) == pytest.approx(
        lines, abs=0.01
    )


def test_stems_are_their_players(scene, stems):
    assert all(snr(stems[part], scene.stem(part)) > 10 for part in PLAYERS)


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (44100, 2), (48000, 3)])
def test_stems_sum_to_the_input_with_no_click_at_a_passages_edge(sound, rate, channels):
    samples = soxr.resample(np.tile(sound, 3), RATE, rate)[:, None] * np.linspace(1, 0.5, channels, dtype=np.float32)
    scene = hearout.analyse(samples, PLAYERS, rate=rate)
    stems = [scene.stem(part).reshape(len(samples), channels) for part in [*PLAYERS, "residual"]]
    assert np.abs(sum(stems) - samples).max() < 1e-5
    roughest = np.abs(np.diff(samples, 2, axis=0)).max()
    assert all(np.abs(np.diff(stem, 2, axis=0)).max() < 1.3 * roughest and np.abs(stem).max() < 1 for stem in stems)
    assert np.sum(stems[-1] ** 2) < 0.01 * np.sum(samples**2)


def test_stems_do_not_depend_on_the_scale_of_the_samples(stems):
    stereo = np.c_[sum(stems.values()), stems["flute"]]
    plain, huge = (hearout.analyse(stereo * scale, PLAYERS, rate=RATE).stem("piano") / scale for scale in (1, 2.0**31))
    assert snr(plain, huge) > 40


def gain_from(stage, truth, sound, stems, tmp_path):
    rows = "".join(f"{n.onset},{n.offset},{n.pitch},{n.part}\n" for n in truth)
    (tmp_path / "notes.csv").write_text(f"onset,offset,pitch,instrument\n{rows}")
    scenes = [
        hearout.analyse(sound, rate=RATE, score=tmp_path / "notes.csv", settings=hearout.Settings(without=off))
        for off in ((), (stage,))
    ]
    return np.mean([snr(stem, scenes[0].stem(part)) - snr(stem, scenes[1].stem(part)) for part, stem in stems.items()])


def test_in_channel_separation_splits_partials_that_a_mask_cannot(tmp_path):
    t = np.arange(2 * RATE) / RATE
    swell = np.clip(np.minimum(t - 0.3, 1.8 - t) / 0.03, 0, 1)
    stems = {
        part: sum(0.1 / n * np.sin(2 * np.pi * f * n * t) for n in range(1, 9)) * swell
        for part, f in (("cello", 220), ("oboe", 443))
    }
    assert (
        gain_from(
            "in_channel",
            [note("cello", 0.3, 1.5, 57), note("oboe", 0.3, 1.5, 69)],
            sum(stems.values()),
            stems,
            tmp_path,
        )
        > 2
    )


def test_stereo_helps(stems, tmp_path):
    panned = {
        part: stem[:, None] * [np.cos(a), np.sin(a)]
        for (part, stem), a in zip(stems.items(), (0.2, 0.8, 1.4), strict=True)
    }
    assert gain_from("stereo", TRUTH, sum(panned.values()), panned, tmp_path) > 1


def test_a_stem_past_four_gibibytes_gets_an_rf64_header(tmp_path):
    with (tmp_path / "huge.wav").open("wb") as file:
        file.truncate(file.write(wav_header(48000, 2, 600_000_000)) + 8 * 600_000_000)
    info = soundfile.info(tmp_path / "huge.wav")
    assert (info.format, info.frames, info.subtype) == ("RF64", 600_000_000, "FLOAT")
    (tmp_path / "huge.wav").unlink()


def test_extract_needs_only_the_name(recording, stems, sound, tmp_path):
    flute, rate = hearout.extract(recording, "flute")
    assert rate == RATE and snr(stems["flute"], flute) > 10
    assert (
        cli("extract", recording, "flute", "--minus", "-o", tmp_path / "rest.wav").stdout
        == f"{tmp_path / 'rest.wav'}\n"
    )
    assert np.abs(soundfile.read(tmp_path / "rest.wav")[0] + flute - sound).max() < 1e-5


def test_extract_writes_nothing_for_a_player_who_is_not_heard(recording, tmp_path):
    message = refusal(cli("extract", recording, "xylophone", "-o", tmp_path / "x.wav"))
    assert "no xylophone is heard" in message and "--instruments" in message
    assert not list(tmp_path.iterdir())


def test_extract_takes_the_players_names(recording, stems, tmp_path):
    # The flute's line goes to an oboe only because the names say so.
    named = "--instruments", "oboe,clarinet,piano"
    assert cli("extract", recording, "oboe", *named, "-o", tmp_path / "oboe.wav").returncode == 0
    assert snr(stems["flute"], soundfile.read(tmp_path / "oboe.wav")[0]) > 8
    with pytest.raises(hearout.InputError, match="no oboe is heard"):
        hearout.extract(recording, "oboe")
    with pytest.raises(hearout.InputError, match="oboe is not among the named players, flute, clarinet, piano"):
        hearout.extract(recording, "oboe", instruments=PLAYERS)


def test_extract_refuses_at_once_a_format_that_cannot_hold_the_sound(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(100), 96000)
    assert "MP3 cannot hold" in refusal(cli("extract", tmp_path / "a.wav", "flute", "-o", tmp_path / "x.mp3"))


def test_a_lone_chord_gives_each_player_its_own_notes_and_a_stranger_none():
    chord = [note("piano", 0.3, 1.2, pitch) for pitch in (43, 59, 62)] + [note("flute", 0.3, 1.2, 81)]
    stems = render(chord)
    for name, stem in stems.items():
        assert snr(stem, hearout.extract(sum(stems.values()), name, rate=RATE)[0]) > 15
    with pytest.raises(hearout.InputError, match="no trumpet is heard"):
        hearout.extract(sum(stems.values()), "trumpet", rate=RATE)


def test_the_notes_choose_between_two_players_of_one_instrument():
    stems = render(tune("clarinet", [72, 74, 76, 77, 79]) + tune("clarinet_2", [64, 65, 67, 69, 64]))
    lower, _ = hearout.extract(sum(stems.values()), "clarinet", notes="E4,F4,G4,A4,E4", rate=RATE)
    assert snr(stems["clarinet_2"], lower) > 10
    with pytest.raises(hearout.InputError, match="no clarinet is heard playing Eb3"):
        hearout.extract(sum(stems.values()), "clarinet", notes="Eb3,F#3,Bb3", rate=RATE)
