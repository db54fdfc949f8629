"""The table of instruments, and the names that players are printed and stored under."""

import pytest

from hearout.agents.builtin import BUILT_IN
from hearout.basics.instruments import INSTRUMENTS, WITH_AGENTS, Family, members_of
from hearout.basics.names import instrument_of
from hearout.basics.notes import Note, Player
from hearout.notation.layout.conventions import names_of
from hearout.results.csv_writing import write_table
from hearout.results.tables import read_notes


def test_the_table_agrees_with_itself_and_the_agents():
    words = [word for each in INSTRUMENTS.values() for word in (each.name, *each.synonyms, *each.in_scores)]
    assert len(words) == len(set(words))
    assert list(WITH_AGENTS) == list(BUILT_IN)
    assert members_of(Family.STRINGS) == ("violin", "viola", "cello", "double_bass")
    assert (BUILT_IN["horn"].clef, BUILT_IN["horn"].transposition, BUILT_IN["voice"].clef) == ("treble", 7, "")


@pytest.mark.parametrize(
    "titles",
    [
        {"Violin I": ("Violin I", "Vln. I"), "Violin II": ("Violin II", "Vln. II"), "viola": ("Viola", "Vla.")},
        {"Player 1": ("Player 1", "Play. 1"), "Player 2": ("Player 2", "Play. 2")},
        {"McKenzie": ("McKenzie", "McKe."), "bass_viol": ("Bass viol", "Bass.")},
        {"Marianne": ("Marianne", "Marianne"), "Marius": ("Marius", "Marius")},
        {"violin": ("Violin 1", "Vln. 1"), "violin_2": ("Violin 2", "Vln. 2")},
    ],
)
def test_names_keep_their_capitals_and_stay_apart_when_shortened(titles):
    assert {part: names_of(part, list(titles), Player(instrument_of(part)), 0) for part in titles} == titles


def test_a_name_may_end_in_a_number(tmp_path):
    parts = ["Player", "Player 2", "Player 2_2", "violin_2"]
    notes = [Note(float(row), 9.0, 60, instrument_of(part), part) for row, part in enumerate(parts)]
    write_table(tmp_path / "notes.csv", Note, notes)
    assert read_notes(tmp_path / "notes.csv", parts, lambda name, _: name) == notes
