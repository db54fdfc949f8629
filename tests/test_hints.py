"""Hint files, and how the other notes follow a hint."""

from types import SimpleNamespace

import numpy as np
import pytest

import hearout
from hearout.agents.builtin import BUILT_IN
from hearout.agents.hooks import Knowledge
from hearout.corrections.hints import _meant, with_hints
from hearout.corrections.opening import open_draft
from hearout.corrections.record import corrections_in
from hearout.corrections.redeciding import NOBODY, Instrument, Labels, redecide
from hearout.running.hint_file import Hint, read_hints
from tests.conftest import PLAYERS, cli, refusal
from tests.test_fingerprints import LEFT, RIGHT, heard


def part_at(scene, time, pitch):
    return next(note.part for note in scene.notes if note.pitch == pitch and note.onset <= time < note.offset)


def test_a_hint_is_obeyed_everywhere_also_in_an_excerpt(recording, stems, tmp_path):
    (tmp_path / "hints.csv").write_text("time,pitch,part\n1.7,G5,piano\n2.0,100,flute\n")
    events = []
    with pytest.warns(hearout.HearoutWarning, match="line 3: the hint is left out, since no E7 was heard at 2 s"):
        settings = hearout.Settings(start=0.85, end=3.3)
        scene = hearout.analyse(
            recording, PLAYERS, hints=tmp_path / "hints.csv", settings=settings, on_event=events.append
        )
    assert part_at(scene, 1.7, 79) == "piano"
    told = [(each.time, each.offset, each.part) for each in events if isinstance(each, hearout.events.Labelled)]
    assert told == [(note.onset, note.offset, note.part) for note in scene.notes]
    shares = [each.done for each in events if isinstance(each, hearout.events.Progress)]
    assert shares == sorted(shares)

    start, first, stop = (round(seconds * scene.rate) for seconds in (0.85, 1.6, 1.9))
    flute = stems["flute"][first:stop]
    assert scene.stem("piano")[first - start : stop - start] @ flute > 0.7 * np.square(flute).sum()
    (hinted,) = corrections_in(open_draft(scene.save(tmp_path / "result"))).notes
    assert (hinted.was.part, hinted.note.part) == ("flute", "piano")


def test_a_new_hint_file_replaces_the_last(recording, tmp_path):
    hints = tmp_path / "hints.csv"
    command = "run", recording, "--instruments", ",".join(PLAYERS), "--no-stems", "--hints", hints, "-o", tmp_path
    hints.write_text("time,pitch,part\n1.7,79,piano\n")
    assert cli(*command).returncode == 0
    hints.write_text("time,pitch,part\n2.3,81,piano\n")
    assert cli(*command, "--overwrite").returncode == 0
    assert [each.note.pitch for each in corrections_in(open_draft(tmp_path / "trio")).notes] == [81]
    hints.write_text("time,pitch,part\n\n2.3,81,flute_2\n")
    assert "line 3: there is no part 'flute_2'" in refusal(cli(*command))


def test_hints_teach_a_fingerprint_which_the_other_notes_follow():
    """The run could not tell two flutes apart, though they sit apart, and gave all the notes to the first."""
    seat = np.arange(40) // 4 % 2
    notes = heard(np.array([LEFT, RIGHT])[seat])
    flute = Knowledge(BUILT_IN["flute"]())
    twins = [Instrument(flute.player, flute.bank.timbre, flute.plausibility)] * 2

    def players_after(hinted):
        fixed = np.where(np.isin(np.arange(40), hinted), 1, NOBODY)
        labels = Labels(np.zeros(40, int), fixed, np.ones(40, bool), np.tile([0.55, 0.45], (40, 1)))
        return redecide(notes, labels, twins, hearout.Settings()).player.tolist()

    assert not any(players_after([]))
    followed = np.array(players_after([5, 22, 37]))
    assert (followed == seat).mean() >= 0.85


def test_a_file_from_a_spreadsheet(tmp_path):
    text = "My hints\r\nPart;Time (s);Pitch\r\nViolin 2;1,5;Bb3\r\n;;\r\nviolin_1;1:02.5;60\r\n"
    (tmp_path / "hints.csv").write_bytes(text.encode("utf-16"))
    hints = read_hints(tmp_path / "hints.csv", BUILT_IN, None)
    assert [(hint.time, hint.pitch, hint.part) for hint in hints] == [(1.5, 58, "violin_2"), (62.5, 60, "violin")]


def test_a_hint_at_a_repeated_note_means_the_later_and_contradictions_are_reported(result):
    draft = open_draft(result)
    _, later = (note for note in draft.notes if note.pitch == 62)
    hints = [Hint(later.onset - 0.03, 62, part, f"line {i}") for i, part in enumerate(["piano", "flute", "oboe"])]
    with pytest.warns(hearout.HearoutWarning) as caught:
        (hinted,) = corrections_in(with_hints(draft, hints)).notes
    assert (hinted.was, hinted.note.part) == (later, "piano")
    assert ["another gives" in str(caught[0].message), "no oboe" in str(caught[1].message)] == [True, True]


def test_a_hint_means_the_later_note_and_not_one_that_is_held_through_it():
    notes = [hearout.Note(0, 4, 60, "viola", "viola"), hearout.Note(1, 1.5, 60, "piano", "piano")]
    entries = {number: SimpleNamespace(note=note) for number, note in enumerate(notes)}
    assert _meant(Hint(1.02, 60, "viola"), entries) == [1]
    assert _meant(Hint(0.5, 60, "piano"), entries) == [0]
