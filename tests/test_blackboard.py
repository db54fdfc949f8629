"""Strands, harmonic grouping, the two levels, and `hearout.streams`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hearout
from hearout.blackboard.experts import Motifs
from hearout.blackboard.features import NoteEvents
from hearout.blackboard.primitive import Organisation, schedule
from hearout.frontend.spectra import stft
from hearout.frontend.strands.cochlear import cochlear_strands
from hearout.frontend.strands.harmonic_grouping import strand_numbers
from hearout.frontend.strands.spectral import spectral_strands
from scenarios.tones import RATE, abcd, alternating, captured, listen, sequence, splits, tone
from tests.conftest import NO_STEMS, PLAYERS

TRACKERS = {"spectral": lambda sound: spectral_strands(np.abs(stft(sound, 2048))), "cochlear": cochlear_strands}


def lasting_frequencies(strands, seconds):
    return np.sort(strands.mean(strands.peaks.frequency)[strands.lengths * strands.step > seconds])


@pytest.mark.parametrize("tracker", TRACKERS)
def test_a_strand_for_each_partial(tracker):
    strands = TRACKERS[tracker](5 * sequence([(0, tone(57, 1, (1, 1, 1, 1)))]))
    assert lasting_frequencies(strands, 0.8) == pytest.approx([220, 440, 660, 880], rel=0.01)


@pytest.mark.parametrize("tracker", TRACKERS)
def test_a_rise_in_amplitude_starts_a_new_strand(tracker):
    sound = sequence([(0, tone(81, 1) * np.where(np.arange(RATE) < RATE // 2, 0.6, 6))])
    assert lasting_frequencies(TRACKERS[tracker](sound), 0.3) == pytest.approx([880, 880], rel=0.01)


def test_pinching_planes_hold_a_quick_glide_that_nearest_peaks_lose():
    t = np.arange(RATE) / RATE
    spectrum = np.abs(stft(np.sin(2 * np.pi * (300 * t + 160 * t**2)), 2048))
    assert (
        spectral_strands(spectrum).lengths.max() > 35 > spectral_strands(spectrum, pinch=False).lengths.max(initial=0)
    )


def test_a_missing_fundamental_is_found():
    sound = sequence([(0, tone(57, 0.6, (0, 0, 1, 1, 1, 1)))])
    strands = TRACKERS["spectral"](5 * sound)
    assert sorted(strand_numbers(strands)[strands.lengths > 15]) == [3, 4, 5, 6]
    assert [[note.pitch for note in stream] for stream in listen(sound)] == [[57]]


@given(st.integers(0, 10_000), st.booleans())
def test_the_global_score_stays_the_sum_over_pairs_as_strands_move(seed, merging):
    random = np.random.default_rng(seed)
    a, b = np.triu_indices(10, 1)
    scores = random.normal(size=len(a))
    organisation = Organisation(10, a, b, scores, np.arange(10))
    schedule(organisation, random.uniform(0, 0.6, 10), np.arange(10), merging=merging)
    assert organisation.global_score == pytest.approx(scores[organisation.group[a] == organisation.group[b]].sum())
    assert organisation.global_score > 0


def test_a_committed_strand_no_longer_moves():
    def groups(third_onset):
        a, b, scores = np.array([0, 0, 1]), np.array([1, 2, 2]), np.array([1.0, 5.0, -3.0])
        organisation = Organisation(3, a, b, scores, np.array([0, 0, 2]))
        schedule(organisation, np.array([0, 0, third_onset]), np.array([1, 2]), merging=False)
        return organisation.group

    assert groups(0.2)[1] != groups(0.2)[0]
    assert groups(0.5)[1] == groups(0.5)[0]


def test_speed_distance_and_time_split_alternating_tones():
    assert splits(alternating(6.5, 0.07, 32))
    assert not splits(alternating(2, 0.07, 32))
    assert not splits(alternating(6.5, 0.2, 32))
    assert not splits(alternating(6.5, 0.07, 3))


def test_a_later_tone_regroups_a_chord():
    assert [captured(abcd(2, delay, 1), 1) for delay in (None, 0.02, 0.4)] == [0, 1, 0]


@pytest.mark.parametrize("strands", TRACKERS)
def test_streams_of_two_timbres_in_one_register(strands):
    sound = sequence((0.25 * i, tone(69 + i % 3, 0.18, (1, 0.8, 0.6, 0.5) if i % 2 else (1,))) for i in range(16))
    found = hearout.streams(sound, rate=RATE, settings=hearout.Settings(strands=strands, tuning=440))
    assert [[round((note.onset - 0.2) / 0.25) for note in stream] for stream in found] == [
        list(range(0, 16, 2)),
        list(range(1, 16, 2)),
    ]


def test_silence_has_no_streams():
    assert hearout.streams(np.zeros(RATE), rate=RATE) == []


def test_a_users_expert_has_its_say(recording, scene):
    class Sameness(hearout.Expert):
        weight = 40.0

        def follow(self, notes, earlier, later):
            return np.where(np.abs(notes.pitch[earlier] - notes.pitch[later]) < 0.5, 0.5, -0.5)

    class Broken(hearout.Expert):
        def fuse(self, strands, a, b):
            return np.nan

    sound = alternating(2, 0.15, 16)
    assert (len(listen(sound)), len(listen(sound, Sameness))) == (1, 2)
    assert hearout.analyse(recording, PLAYERS, experts=[Sameness], settings=NO_STEMS).notes != scene.notes
    with pytest.raises(hearout.ActorError, match="Broken must return"):
        hearout.analyse(recording, PLAYERS, experts=[Broken], settings=NO_STEMS)


def test_a_motif_expects_each_interval_by_how_often_it_has_followed():
    # Two steps up, at any pitch, go on to a third down three times, and to a fourth up once.
    motifs = [(60, 62, 64, 60), (67, 69, 71, 67), (50, 52, 54, 50), (60, 62, 64, 69), (60, 62, 64, 65)]
    pitch = np.ravel(motifs).astype(float)
    notes = NoteEvents(np.arange(20.0), np.arange(20.0) + 1, pitch, np.zeros((20, 6, 2)))
    histories = {new: np.array([new - 1, new - 2, new - 3]) for new in (3, 7, 11, 15, 19)}
    expert = Motifs()
    for new in (3, 7, 11, 15):
        expert.remember(notes, histories[new], new)
    scores = [expert.expect(notes, histories[new][None, None], new).item() for new in (3, 15, 19)]
    assert scores == pytest.approx([0.5 * 3 / 5, 0.5 * 1 / 5, 0])
