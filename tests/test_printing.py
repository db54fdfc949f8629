"""A title, a composer, --plain, --shortest and --key: chosen once, and kept with the result."""

import json
import os
import shutil

import pypdfium2
import pytest
from lxml import etree

import hearout
from hearout.agents.builtin import BUILT_IN
from hearout.basics.notes import Chord
from hearout.corrections import saving
from hearout.corrections.opening import open_draft
from hearout.notation.printing import Printing
from hearout.results import engraving
from hearout.results.folder import is_intact
from tests.conftest import CHECKOUT, cli, refusal, tune
from tests.test_notation import MAJOR, found, line
from tests.test_writers import schema

STORED = CHECKOUT / "tests/stored/result-1"
MARKUP = '<b>A & B</b> #read("given.json") $x$ *y* \\'


@pytest.fixture
def folder(tmp_path):
    return hearout.load(STORED).save(tmp_path / "duo")


def score_in(folder):
    return etree.parse(folder / "score.musicxml")


def first_page(path):
    return pypdfium2.PdfDocument(path)[0].get_textpage().get_text_range()


@pytest.mark.parametrize(
    ("typed", "name", "fifths"),
    [
        ("G", "G major", 1),
        ("bb", "Bb major", -2),
        ("Bm", "B minor", 2),
        ("F#m", "F# minor", 3),
        ("E-flat Major", "Eb major", -3),
        ("C:min", "C minor", -3),
        ("C♯", "C# major", 7),
    ],
)
def test_keys_as_users_type_them(typed, name, fifths):
    assert (Printing(key=typed).key, Printing(key=typed).signature.fifths) == (name, fifths)


def test_values_as_users_type_them():
    assert [Printing(shortest=each).shortest for each in (8, "1/16", "32nd", "Quarter", "auto")] == [8, 16, 32, 4, None]


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("title", "a\nb", "title must be one line"),
        ("composer", "x" * 201, "composer has 201"),
        ("title", 3, "title must be text"),
        ("plain", "yes", "plain must be"),
        ("shortest", 12, "shortest must be"),
        ("key", "H", "key must be"),
        ("key", "G#", "8 sharps"),
    ],
)
def test_a_bad_choice_is_named(folder, field, value, cause):
    with pytest.raises(hearout.InputError, match=cause):
        Printing(**{field: value})
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"printing": {field: value}}))
    with pytest.raises(hearout.InputError, match=f"summary.json: .*{cause}"):
        hearout.load(folder)


def test_the_command_keeps_its_options_and_takes_them_back(folder):
    before = (folder / "score.musicxml").read_bytes()
    done = cli("engrave", folder, "--title", MARKUP, "--composer", MARKUP[::-1], "--plain", "--key", "Eb")
    assert (done.returncode, done.stderr) == (0, "")
    assert cli("engrave", folder, "--shortest", "8").returncode == 0
    assert Printing.of(hearout.load(folder).summary) == Printing(MARKUP, MARKUP[::-1], True, 8, "Eb")
    score = score_in(folder)
    schema().assertValid(score)
    assert score.xpath("//work-title/text() | //creator/text()") == [MARKUP, MARKUP[::-1]]
    assert set(score.xpath("//fifths/text()")) == {"-3"}
    for name in ("score.pdf", "parts/flute.pdf"):
        assert MARKUP in first_page(folder / name) and MARKUP[::-1] in first_page(folder / name)

    assert "key must be" in refusal(cli("engrave", folder, "--key", "H"))
    cli("engrave", folder, "--title", "", "--composer", "", "--no-plain", "--key", "auto", "--shortest", "auto")
    assert "printing" not in hearout.load(folder).summary
    assert [path.read_bytes() for path in folder.glob("*.musicxml")] == [before]


def test_the_choices_outlast_a_copy_and_saved_corrections(folder, tmp_path):
    for title in ("First", "Second"):  # the second time, uncorrected/ has the first title
        draft = open_draft(folder)
        engraving.set_printing(folder, Printing(title=title))
        saving.save(draft.without([min(draft.entries)]), folder, None, BUILT_IN, lambda *_: None)
        assert score_in(folder).findtext(".//work-title") == title
    assert score_in(hearout.load(folder).save(tmp_path / "copy")).findtext(".//work-title") == "Second"
    assert not list(folder.glob("*.pdf"))


def test_the_choices_outlast_a_run_of_the_same_recording_only(recording, folder):
    run = ("run", recording, "--no-stems", "--instruments", "flute", "--end", "2", "--overwrite", "-o", folder.parent)
    engraving.set_printing(folder, Printing(title="Another piece"))
    folder = folder.rename(folder.with_name("trio"))
    assert cli(*run).returncode == 0
    assert score_in(folder).findtext(".//work-title") == "trio"
    engraving.set_printing(folder, Printing(title="Mine"))
    assert cli(*run).returncode == 0
    assert score_in(folder).findtext(".//work-title") == hearout.load(folder).summary["printing"]["title"] == "Mine"


def test_setting_the_choices_prints_again_on_the_same_paper(folder):
    list(engraving.engrave(folder, "letter"))
    engraving.set_printing(folder, Printing(title="Serenade"))
    assert "Serenade" in first_page(folder / "score.pdf")
    assert engraving.paper_of(folder) == "letter"


def test_an_edited_score_is_never_lost(folder):
    (folder / "score.musicxml").write_text("mine")
    list(engraving.engrave(folder, "a4"))
    assert (folder / "score.musicxml").read_text() == "mine"
    with pytest.warns(hearout.HearoutWarning, match="kept as score.1.musicxml"):
        engraving.set_printing(folder, Printing(plain=True))
    (folder / "score.musicxml").write_text("mine again")
    with pytest.warns(hearout.HearoutWarning, match="kept as score.2.musicxml"):
        hearout.load(STORED).save(folder, overwrite=True)
    assert [path.read_text() for path in sorted(folder.glob("score.?.musicxml"))] == ["mine", "mine again"]


def test_a_result_with_no_checksums_keeps_its_edits(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "old")
    (folder / "score.musicxml").write_text("mine")
    for path in folder.iterdir():
        os.utime(path, (0, 9 * (path.name in ("beats.csv", "score.musicxml"))))
    with pytest.warns(hearout.HearoutWarning, match="kept as score.1.musicxml"):
        engraving.set_printing(folder, Printing(plain=True))
    assert [is_intact(folder, name) for name in ("notes.csv", "beats.csv", "score.musicxml")] == [True, False, True]


def test_a_plain_score_has_notes_and_a_tempo():
    notes = line("oboe", [1] * 8, sounding=0.25) + line("flute", [1] * 8, sounding=1) + tune("piano", [48] * 8)
    chords = [Chord(0.3, 5.1, "C:maj", 1)]
    marks = "//staccato | //slur | //dynamics | //harmony"
    assert {each.tag for each in found(marks, notes, chords=chords)} == {"staccato", "slur", "dynamics", "harmony"}
    plain = found(f"{marks} | //note/pitch | //metronome", notes, chords=chords, printing=Printing(plain=True))
    assert sorted(each.tag for each in plain) == ["metronome"] + ["pitch"] * 24


@pytest.mark.parametrize(("key", "fifths", "steps"), [("C#", "7", "CDE"), ("Db", "-5", "DEF")])
def test_a_given_key_is_the_only_signature_and_spells_the_notes(key, fifths, steps):
    notes = tune("flute", [*(61 + MAJOR), *(64 + MAJOR)])
    printing = Printing(key=key)
    assert found("//fifths/text()", notes, printing=printing) == [fifths]
    assert found("//step/text()", notes, printing=printing)[:3] == list(steps)
