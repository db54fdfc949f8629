"""New instruments: subclasses, files of agents, entry points and `hearout learn`."""

import os
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import hearout
from hearout.agents.adaptation import after_yielding
from hearout.agents.bank import load_bank, save_bank
from hearout.agents.builtin import BUILT_IN, Clarinet, Piano
from hearout.agents.learning import bank_at
from hearout.agents.measuring import measure
from hearout.agents.registry import SHIPPED, agents_in, players_named
from hearout.basics.matching import f1
from hearout.models.networks import fingerprint
from scenarios.rendering import RATE, mix, one_note
from tests.conftest import NO_STEMS, TRUTH, cli, refusal, tune

FILES = {"D4.wav": 62, "Eb4.flac": 63, "Fs4.mp3": 66, "69_forte.flac": 69, "take one.wav": 71, "C#5.aiff": 73}
SUBCLASS = """
import hearout
class Chalumeau(hearout.InstrumentAgent):
    name = "chalumeau"
    program = 71
    templates = "samples"
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("agent")
    (home / "samples").mkdir()
    for name, pitch in FILES.items():
        soundfile.write(home / "samples" / name, np.pad(one_note("clarinet", pitch, 1.2), 3000), RATE)
    (home / "mine.py").write_text(SUBCLASS)
    return home


def own_f1(scene):
    found = [n for n in scene.notes if n.instrument == "chalumeau"]
    return f1([n for n in TRUTH if n.instrument == "clarinet"], found)


def test_three_lines_make_an_agent(home, recording):
    assert (
        own_f1(hearout.analyse(recording, ["flute", "chalumeau", "piano"], agents=home / "mine.py", settings=NO_STEMS))
        > 0.85
    )
    assert sorted(bank_at(home / "samples").pitches) == sorted(FILES.values())


def test_a_learned_english_horn_is_written_a_fifth_higher(home, tmp_path):
    (kind,) = agents_in(hearout.learn("English horn", home / "samples", tmp_path))
    assert (kind.program, kind.transposition) == (69, 7)


def test_a_name_like_no_known_one_gets_them_all_and_a_singer_is_a_voice():
    with pytest.raises(hearout.InputError, match="'harp'; choose among violin, .*drums"):
        players_named("harp", SHIPPED)
    assert [kind.name for kind in players_named("Soprano,alto", SHIPPED)] == ["voice", "voice"]


def test_a_loaded_agent_is_a_candidate_when_nobody_is_named(home, recording):
    heard = []
    hearout.analyse(recording, agents=[home / "mine.py"], settings=NO_STEMS, on_event=heard.append)
    assert any(event.actor == "chalumeau" and event.plausible for event in heard if event.event == "listening")


def test_unclean_files_are_reported_and_the_audio_decides_the_pitch(tmp_path):
    sounds = {
        "C4.wav": one_note("clarinet", 67, 1.0),
        "chord.wav": one_note("clarinet", 60, 1.0) + one_note("clarinet", 64, 1.0),
        "scale.wav": mix(tune("clarinet", [60, 62, 64])),
        "noise.wav": np.random.default_rng(0).normal(0, 0.1, RATE),
        "silence.wav": np.zeros(RATE),
    }
    for name, sound in sounds.items():
        soundfile.write(tmp_path / name, sound, RATE)
    (tmp_path / "broken.wav").write_text("no")
    with pytest.warns(hearout.HearoutWarning) as caught:
        assert bank_at(tmp_path).pitches.tolist() == [67]
    messages = sorted(str(warning.message).removeprefix(f"{tmp_path}/") for warning in caught)
    assert "named C4 but sounds G4" in messages[0]
    assert [m.split(":")[0] for m in messages if m.endswith("skipped")] == [
        "broken.wav",
        "chord.wav",
        "noise.wav",
        "scale.wav",
        "silence.wav",
    ]


def test_learn_from_a_solo_recording(recording, tmp_path):
    soundfile.write(tmp_path / "solo.flac", mix(tune("clarinet", [60, 62, 64, 65, 67, 69, 71, 72], step=0.8)), RATE)
    done = cli("learn", "Chalumeau", tmp_path / "solo.flac", "-o", tmp_path / "bank")
    agent = tmp_path / "bank" / "agent.py"
    assert done.stdout == f"{agent}\n" and "8 notes, C4 to C5" in done.stderr
    assert "chalumeau" in cli("instruments", "--agents", agent).stdout
    assert own_f1(hearout.analyse(recording, "flute,chalumeau,piano", agents=agent, settings=NO_STEMS)) > 0.85
    assert "--overwrite" in refusal(cli("learn", "other", tmp_path / "solo.flac", "-o", tmp_path / "bank"))


def test_a_package_adds_an_agent_through_its_entry_point(tmp_path):
    (tmp_path / "reeds.py").write_text(
        "from hearout.agents.builtin import Oboe\nclass Shawm(Oboe):\n    name = 'shawm'\n"
    )
    (tmp_path / "reeds-1.0.dist-info").mkdir()
    (tmp_path / "reeds-1.0.dist-info/METADATA").write_text("Name: reeds\nVersion: 1.0\n")
    (tmp_path / "reeds-1.0.dist-info/entry_points.txt").write_text(
        "[hearout.agents]\nshawm = reeds:Shawm\nbroken = reeds:Missing\n"
    )
    done = cli(
        "instruments",
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])},
    )
    assert "shawm" in done.stdout and "broken cannot be loaded" in done.stderr


def test_hooks_change_plausibility_template_and_polyphony(recording):
    asked = []

    class Low(Clarinet):
        def plausibility(self, pitch):
            return float(pitch <= 65)

        def choose_template(self, pitch, expression):
            asked.append(pitch)
            return self.bank.templates[0]

    scene = hearout.analyse(recording, ["flute", Low, "piano"], settings=NO_STEMS)
    assert max(n.pitch for n in scene.notes if n.part == "clarinet") == max(asked) == 65
    chords = mix(tune("piano", [60, 62, 64]) + tune("piano", [67, 69, 71]) + tune("piano", [52, 53, 55]))
    counts = [
        len(hearout.analyse(chords, [type("P", (Piano,), {"polyphony": n})], rate=RATE, settings=NO_STEMS).notes)
        for n in (1, 6)
    ]
    assert counts[0] < counts[1] == 9


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("def (", "SyntaxError"),
        ("import hearout\npolyphony = one", "line 2: NameError"),
        ("x = 1", "defines no subclass"),
        (SUBCLASS.replace("chalumeau", r"a\x1b[2J"), "no control character"),
        (SUBCLASS.replace("chalumeau", "residual"), "reserved"),
        (SUBCLASS.replace("71", "200"), "program must be"),
        (SUBCLASS, "no such folder"),
    ],
)
def test_bad_agents_are_refused(recording, tmp_path, body, cause):
    (tmp_path / "bad.py").write_text(body)
    with pytest.raises(hearout.InputError, match=cause):
        hearout.analyse(recording, agents=tmp_path / "bad.py", settings=NO_STEMS)


def test_a_name_stays_text_in_paths_and_tables(recording, tmp_path):
    name = '=../../"a,b"'
    scene = hearout.analyse(recording, ["flute", type("Odd", (Clarinet,), {"name": name}), "piano"])
    folder = scene.save(tmp_path / "out" / "trio")
    assert len(list(tmp_path.rglob("*.wav"))) == len(list(folder.glob("stems/*.wav"))) == 4
    assert "\"'=../" in (folder / "notes.csv").read_text()
    assert hearout.load(folder).notes == scene.notes and hearout.load(folder).stem(name).any()


def test_a_template_rebuilds_the_partials_that_it_measured():
    t = np.arange(2 * RATE) / RATE
    amplitudes = np.array([1.0, 0.2, 0.6, 0.1])
    template = measure(sum(a * np.sin(2 * np.pi * 221 * n * t + n) for n, a in enumerate(amplitudes, 1)), 57)
    assert np.median(template.frequency) == pytest.approx(221, abs=0.3)
    assert measure(template.waveform(2.0, 60), 60).spectrum[:4] == pytest.approx(
        amplitudes / np.linalg.norm(amplitudes), abs=0.02
    )


def test_banks_belong_to_the_shipped_network_and_others_are_enrolled_again(tmp_path):
    assert {load_bank(kind._home / kind.templates).network for kind in BUILT_IN.values()} == {fingerprint("timbre")}
    bank = Clarinet().bank
    save_bank(replace(bank, timbre=np.zeros(3), network="earlier"), tmp_path / "bank.npz")
    moved = bank_at(tmp_path)
    assert min(BUILT_IN, key=lambda name: np.linalg.norm(BUILT_IN[name]().bank.timbre - moved.timbre)) == "clarinet"
    np.savez(tmp_path / "newer.npz", format=2)
    with pytest.raises(hearout.InputError, match="format 2"):
        bank_at(tmp_path / "newer.npz")


def test_an_agent_yields_to_a_stronger_claim():
    assert after_yielding(np.array([0.9, 0.4, 0.1]), [np.array([0.1, 0.6, 0.0])]).tolist() == [0.9, 0, 0]
