"""Drums, other percussion, speech and applause, on sounds that are made here."""

import shutil
import subprocess

import mido
import numpy as np
import pytest
import soundfile
import soxr
from lxml import etree
from scipy import signal

import hearout
from hearout.basics.matching import f1, matched
from hearout.basics.notes import Beat, Player
from hearout.basics.percussion import Stroke
from hearout.basics.scopes import Played
from hearout.basics.units import COLUMN
from hearout.frontend.unpitched import talk
from hearout.frontend.unpitched.judging import SOUNDS
from hearout.frontend.unpitched.strokes import kit_is_heard
from hearout.inspector.editor import Editor
from hearout.integrator.drumming import with_drums
from hearout.integrator.rhythm.beats import Help, find_beats
from hearout.notation.layout.score import lay_out
from hearout.notation.midi import channels_for
from hearout.notation.musicxml import musicxml
from scenarios.rendering import RATE
from tests.conftest import NO_STEMS, PLAYERS, TRUTH
from tests.test_corrections import ask, save, settle
from tests.test_writers import schema

TIMES = np.arange(RATE // 3) / RATE


def noise(band, seconds, seed=0):
    white = np.random.default_rng(seed).standard_normal(len(TIMES))
    return signal.sosfilt(signal.butter(2, band, "band", fs=RATE, output="sos"), white) * np.exp(-TIMES / seconds)


def skin(hertz, seconds):
    return np.sin(2 * np.pi * hertz * (TIMES + 0.015 * (1 - np.exp(-TIMES / 0.015)))) * np.exp(-TIMES / seconds)


KIT = {
    36: skin(55, 0.07) + 0.3 * noise((200, 4000), 0.006),
    38: 0.6 * skin(190, 0.04) + 0.6 * noise((400, 7000), 0.06),
    42: 0.25 * noise((5000, 10500), 0.025),
}
GROOVE = sorted(
    hearout.Note(0.3 + 0.3 * step, 0.4 + 0.3 * step, key, "drums", "drums")
    for step in range(16)
    for key in (42, *{0: [36], 2: [38]}.get(step % 4, []))
)


def played(notes, hits, like):
    sound = np.zeros(len(like) + len(TIMES), np.float32)
    for note in notes:
        sound[round(note.onset * RATE) :][: len(TIMES)] += hits[note.pitch]
    return sound[: len(like)] * 0.7 * like.std() / sound.std()


def error(truth, found):
    return 10 * np.log10(np.square(truth - found).sum() / np.square(truth).sum() + 1e-12)


@pytest.fixture(scope="module")
def drums(sound):
    return played(GROOVE, KIT, sound)


@pytest.fixture(scope="module")
def band(sound, drums):
    return hearout.analyse(sound + drums, [*PLAYERS, "drums"], rate=RATE)


def test_drums_get_their_keys_and_their_stem_and_the_others_keep_their_notes(band, sound, drums):
    assert band.parts == [*PLAYERS, "drums"]
    assert f1(GROOVE, [note for note in band.notes if note.part == "drums"]) > 0.85
    assert f1(TRUTH, [note for note in band.notes if note.part != "drums"], "instrument") > 0.85
    assert error(drums, band.stem("drums")) < -7
    assert sum(map(band.stem, [*band.parts, "residual"])) == pytest.approx(sound + drums, abs=1e-5)
    assert np.median(np.diff([beat.time for beat in band.beats])) == pytest.approx(0.6, abs=0.02)


def test_a_kit_is_found_unnamed_and_left_in_the_residual_if_it_is_not_among_the_named(sound, drums):
    assert hearout.analyse(sound + drums, rate=RATE, settings=NO_STEMS).parts[-1] == "drums"
    scene = hearout.analyse(sound + drums, PLAYERS, rate=RATE)
    assert scene.parts == PLAYERS
    assert error(drums, scene.stem("residual")) < -6


def test_nothing_unpitched_is_invented(sound):
    scene = hearout.analyse(sound, rate=RATE, settings=NO_STEMS)
    assert "drums" not in scene.parts
    assert scene.summary["speech"] == scene.summary["applause"] == []


@pytest.mark.parametrize("named", [None, "drums"])
def test_drums_alone_have_beats_and_no_other_player(drums, named):
    scene = hearout.analyse(drums, named, rate=RATE)
    assert scene.parts == ["drums"]
    assert len(scene.beats) > 3
    assert error(drums, scene.stem("drums")) < -15


def test_a_backing_track_in_stereo_at_another_rate(sound, drums):
    music, kit = (soxr.resample(np.outer(each, pan), RATE, 48000) for each, pan in ((sound, [1, 1]), (drums, [1, 0.6])))
    backing, rate = hearout.extract(music + kit, "drums", minus=True, rate=48000)
    assert rate == 48000
    assert error(kit, music + kit - backing) < -7
    with pytest.raises(hearout.InputError, match="no pitches"):
        hearout.extract(music, "drums", notes="C2", rate=48000)


def test_drums_are_saved_on_channel_10_and_read_back_as_a_score(band, sound, drums, tmp_path):
    folder = band.save(tmp_path / "band")
    for track in mido.MidiFile(folder / "notes.mid").tracks[1:]:
        assert {message.channel == 9 for message in track if message.type == "note_on"} == {track.name == "drums"}
    assert hearout.load(folder).notes == band.notes
    again = hearout.analyse(sound + drums, rate=RATE, score=folder / "notes.csv")
    assert again.notes == band.notes
    assert error(drums, again.stem("drums")) < -7
    assert hearout.analyse(sound + drums, rate=RATE, score=folder / "notes.mid", settings=NO_STEMS).parts[-1] == "drums"


def test_a_result_with_drums_can_be_corrected(band, sound, drums, tmp_path):
    editor = Editor(band.save(tmp_path / "band"))
    ask(editor, "remove_player", part="clarinet")
    ask(editor, "rename", part="drums", name="Max")
    settle(editor)
    assert not save(editor)
    scene = hearout.load(tmp_path / "band")
    strokes = [(note.onset, note.pitch) for note in band.notes if note.part == "drums"]
    assert [(note.onset, note.pitch) for note in scene.notes if note.part == "Max"] == strokes
    assert error(drums, scene.stem("Max")) < -7
    assert sum(map(scene.stem, [*scene.parts, "residual"])) == pytest.approx(sound + drums, abs=1e-5)
    ask(editor, "remove_player", part="Max")
    assert len(editor.draft.notes) == len(band.notes) - len(strokes)


def test_the_drums_take_no_pitched_players_channel():
    players = [Player("drums", pitched=False), *[Player("piano")] * 15]
    assert channels_for(players) == [(0, 9), *((0, channel) for channel in range(16) if channel != 9)]


def test_the_percussion_staff_has_a_voice_for_the_hands_and_one_for_the_feet():
    beats = [Beat(0.3 + 0.6 * beat, beat % 4 + 1) for beat in range(9)]
    score = lay_out("", GROOVE, {"drums": Player("drums", pitched=False)}, beats, "4/4")
    root = etree.fromstring(musicxml(score).encode())
    schema().assertValid(root)
    keys = {each.get("id"): int(each.findtext("midi-unpitched")) - 1 for each in root.iter("midi-instrument")}
    notes = [note for note in root.iter("note") if note.find("unpitched") is not None]
    signs = {
        (keys[note.find("instrument").get("id")], *map(note.findtext, ("notehead", "stem", "type"))) for note in notes
    }
    assert signs == {(36, "normal", "down", "quarter"), (38, "normal", "up", "eighth"), (42, "x", "up", "eighth")}
    assert len(notes) == len(GROOVE)
    assert root.findtext(".//clef/sign") == "percussion"
    assert root.find(".//key") is root.find(".//pitch") is None


def test_drums_give_the_beat_where_the_others_only_hold_long_notes():
    onset = np.array([0.3, 2.4, 4.2])
    held = Played(onset, onset + 1.7, np.array([60, 62, 64]), np.zeros(3, int), np.ones(3))
    beats, _ = find_beats(with_drums(held, GROOVE), Help())
    assert [beat.time for beat in beats][:7] == pytest.approx(0.3 + 0.6 * np.arange(7), abs=0.03)


def test_a_folder_of_hits_makes_an_unpitched_agent(sound, tmp_path):
    hits = {64: skin(170, 0.08) + 0.2 * noise((300, 3000), 0.01), 70: 0.5 * noise((4000, 9000), 0.03)}
    for key, hit in hits.items():
        soundfile.write(tmp_path / f"{key}_hit.wav", hit / 2, RATE)

    class Hands(hearout.InstrumentAgent):
        name = "hands"
        pitched = False
        templates = tmp_path

    truth = [hearout.Note(0.6 + 0.3 * step, 0, (64, 70, 70)[step % 3], "hands", "hands") for step in range(14)]
    scene = hearout.analyse(sound + played(truth, hits, sound), [*PLAYERS, Hands], rate=RATE, settings=NO_STEMS)
    struck = [note for note in scene.notes if note.part == "hands"]
    assert len(matched(truth, struck)) == len(struck)
    assert f1(truth, struck) > 0.7  # not 0.8: the network learnt kits, and misses most of this faint shaker's strokes
    with pytest.raises(hearout.InputError, match="only one player can be unpitched"):
        hearout.analyse(sound, [Hands, "drums"], rate=RATE)


def test_the_hook_names_the_strokes_and_its_nonsense_is_refused(drums):
    class Bell(hearout.InstrumentAgent):
        name = "bell"
        pitched = False
        answer = {56: 0.5}

        def keys_of(self, stroke):
            return self.answer if stroke.chances["kick"] > 0.5 else {}

    scene = hearout.analyse(drums, [Bell], rate=RATE, settings=NO_STEMS)
    assert [(note.pitch, note.confidence) for note in scene.notes] == [(56, 0.5)] * 4
    Bell.answer = {200: 1}
    with pytest.raises(hearout.ActorError, match="bell.*keys_of"):
        hearout.analyse(drums, [Bell], rate=RATE, settings=NO_STEMS)


@pytest.fixture(scope="module")
def speech(sound, tmp_path_factory):
    if not shutil.which("espeak-ng"):
        pytest.skip("espeak-ng is not installed")
    path = tmp_path_factory.mktemp("speech") / "talk.wav"
    text = "Good evening and welcome. We will now play a short piece for three instruments."
    subprocess.run(["espeak-ng", "-v", "en-gb-scotland+m2", "-w", path, text], check=True)
    said, rate = soundfile.read(path, dtype="float32")
    return soxr.resample(said, rate, RATE) * sound.std() / said.std()


def test_an_announcement_gives_no_notes_and_is_listed_in_the_recordings_time(sound, speech):
    events = []
    recording = np.concatenate([np.zeros(RATE), speech, sound])
    scene = hearout.analyse(recording, PLAYERS, rate=RATE, settings=hearout.Settings(start=1), on_event=events.append)
    end = 1 + len(speech) / RATE
    assert scene.notes[0].onset == pytest.approx(end + TRUTH[0].onset, abs=0.05)
    assert scene.summary["speech"] == [pytest.approx([1, end], abs=0.6)]
    assert [[each.time, each.end] for each in events if each.event == "not_music"] == [
        pytest.approx(scene.summary["speech"][0], abs=0.01)
    ]
    assert error(speech, scene.stem("residual")[: len(speech)]) < -20
    assert hearout.analyse(speech, rate=RATE, settings=NO_STEMS).parts == []


def test_talk_over_the_music_does_not_silence_it(sound, speech):
    scene = hearout.analyse(
        sound + np.pad(speech, (0, len(sound)))[: len(sound)], PLAYERS, rate=RATE, settings=NO_STEMS
    )
    assert scene.summary["speech"]
    assert len(matched(TRUTH, scene.notes, "instrument")) >= 0.75 * len(TRUTH)


def test_applause_gives_no_notes_and_no_drummer(sound):
    random = np.random.default_rng(0)
    applause = np.zeros(3 * RATE + len(TIMES))
    claps = [noise((hertz, 2 * hertz), 0.006, hertz) for hertz in range(600, 2600, 200)]
    for at in random.integers(3 * RATE, size=300):
        applause[at : at + len(TIMES)] += claps[at % len(claps)] * random.uniform(0.2, 1)
    scene = hearout.analyse(np.append(sound, applause * sound.std() / applause.std()), rate=RATE, settings=NO_STEMS)
    start = len(sound) / RATE
    assert scene.summary["applause"] == [pytest.approx([start, start + 3], abs=0.5)]
    assert "drums" not in scene.parts
    assert scene.notes[-1].onset < start


def test_a_stretch_needs_a_sure_core_and_bridges_short_pauses():
    times = np.arange(round(20 / COLUMN)) * COLUMN
    sounds = np.zeros((len(times), len(SOUNDS)), np.float32)
    for start, end, chance in ((1, 4, 0.99), (4.5, 6, 0.6), (9, 14, 0.6), (17, 17.4, 0.99)):
        sounds[(times > start) & (times < end), SOUNDS.index("speech")] = chance
    (stretch,) = talk.stretches_in(sounds, 20)
    assert (stretch.start, stretch.end) == pytest.approx((1, 6), abs=0.25)


def test_the_real_cases(data):
    scene = hearout.analyse(data / "cases" / "talk_before" / "in.flac", "violin,cello", settings=NO_STEMS)
    assert scene.notes[0].onset > 6.05
    song = data / "voice" / "vocadito" / "vocadito_1" / "vocadito_1.flac"
    assert not hearout.analyse(song, "voice", settings=hearout.Settings(stems=False, end=12)).summary["speech"]


@pytest.mark.parametrize(
    ("seconds", "music", "is_taken"),
    [(2, 0.6, True), (2, 0.95, False), (5, 0.6, False)],
    ids=["a drawn-out vowel", "a phrase that is played as an example", "soft music"],
)
def test_a_brief_doubt_amid_talk_is_no_music(seconds, music, is_taken):
    times = np.arange(round(12 / COLUMN)) * COLUMN
    sounds = np.zeros((len(times), len(SOUNDS)))
    sounds[:, SOUNDS.index("speech")] = 0.95
    sounds[np.abs(times - 6) < seconds / 2, SOUNDS.index("music")] = music
    _, alone = talk.talk_gains(sounds, talk.stretches_in(sounds, 12))
    assert alone[round(1 / COLUMN)] == 1 and alone[round(6 / COLUMN)] == is_taken


@pytest.mark.parametrize(
    ("seconds", "drummed", "is_kit"),
    [(15, 2, False), (15, 5, True), (120, 5, False), (120, 10, True), (3000, 10, True)],
)
def test_the_longer_a_recording_the_longer_a_kit_must_be_heard(seconds, drummed, is_kit):
    chance = (np.arange(round(seconds / COLUMN)) * COLUMN < drummed).astype(float)
    struck = [Stroke(time, {"snare": 0.9}, np.ones(1), np.ones(1)) for time in np.arange(0, drummed, 0.25)]
    assert kit_is_heard(chance, struck) == is_kit
