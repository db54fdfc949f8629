"""What earlier versions stored keeps opening. The files under stored/ are never made again."""

from pathlib import Path

import hearout
from hearout.agents.builtin import Clarinet
from hearout.agents.learning import bank_at
from hearout.buses.events import from_json
from tests.conftest import NO_STEMS

STORED = Path(__file__).with_name("stored")


def test_a_result_of_format_1(tmp_path):
    scene = hearout.load(STORED / "result-1")
    assert scene.parts == ["flute", "piano"]
    assert [[n.pitch for n in scene.notes if n.part == part] for part in scene.parts] == [[76, 77, 79], [48, 45, 43]]
    assert all(map(from_json, (STORED / "result-1" / "activity.jsonl").read_text().splitlines()))
    copy = scene.save(tmp_path / "copy")
    for name in ("notes.csv", "chords.csv"):
        assert (copy / name).read_text() == (STORED / "result-1" / name).read_text()
    assert (copy / "beats.csv").read_text() == "time,beat,confidence\n0.303,2,1.000\n0.908,3,1.000\n1.511,1,1.000\n"


def test_a_bank_of_format_1(recording):
    assert bank_at(STORED / "bank-1.npz").pitches.tolist() == [60, 68, 74]
    agent = type("Stored", (Clarinet,), {"templates": STORED / "bank-1.npz"})
    scene = hearout.analyse(recording, ["flute", agent, "piano"], settings=NO_STEMS)
    assert sum(note.part == "clarinet" for note in scene.notes) >= 6
