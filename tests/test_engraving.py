"""`hearout engrave`: the score and the parts on paper."""

import shutil

import pypdfium2
import pytest
from lxml import etree

import hearout
from hearout.notation.layout.score import lay_out
from hearout.notation.musicxml import musicxml
from hearout.results import engraving
from tests.conftest import CHECKOUT, cli, refusal, tune
from tests.test_writers import beats_at, players_of, schema

POINTS = 72 / 25.4  # in a millimetre


@pytest.fixture
def folder(result, tmp_path):
    return shutil.copytree(result, tmp_path / "trio")


def test_the_command_prints_the_score_and_transposed_parts(folder):
    done = cli("engrave", folder, "--paper", "Letter")
    parts = [f"parts/{part}.{kind}" for part in hearout.load(folder).parts for kind in ("pdf", "musicxml")]
    assert done.stdout.splitlines() == [str(folder / name) for name in ("score.pdf", *parts)], done.stderr
    page = pypdfium2.PdfDocument(folder / "parts/clarinet.pdf")[0]
    assert page.get_size() == pytest.approx((612, 792), abs=0.1)
    assert "Clarinet in B" in page.get_textpage().get_text_range()
    clarinet = etree.parse(folder / "parts/clarinet.musicxml")
    schema().assertValid(clarinet)
    assert (clarinet.findtext(".//chromatic"), clarinet.findtext(".//step")) == ("-2", "A")
    assert "parts/flute.pdf" in (folder / "report.html").read_text("utf-8")


def test_a_result_of_the_first_release_is_engraved_on_a4(tmp_path):
    folder = shutil.copytree(CHECKOUT / "tests/stored/result-1", tmp_path / "old")
    score, *_ = engraving.engrave(folder, "a4")
    assert pypdfium2.PdfDocument(score)[0].get_size() == pytest.approx((210 * POINTS, 297 * POINTS), abs=0.1)


def test_a_part_counts_its_rests_and_has_the_tempo():
    notes = tune("flute", [72] * 40) + tune("cello", [48] * 4) + tune("cello", [48] * 4, start=0.3 + 0.6 * 24)
    score = lay_out("test", sorted(notes), players_of(notes), beats_at([0.3 + 0.6 * i for i in range(40)]), "4/4")
    cello = etree.fromstring(musicxml(score.for_player(score.parts[1])).encode())
    schema().assertValid(cello)
    assert cello.xpath("//multiple-rest/text() | //per-minute/text()") == ["100", "5", "3"]
    assert "multiple-rest" not in musicxml(score)


def test_a_replaced_result_keeps_no_stale_print(scene, folder):
    engraving.engrave(folder, "a4")
    (folder / "parts/mine.pdf").touch()
    scene.save(folder, overwrite=True)
    assert [path.name for path in folder.rglob("*.pdf")] == ["mine.pdf"]


def test_refusals(folder, monkeypatch):
    assert "paper" in refusal(cli("engrave", folder, "--paper", "a3"))
    with pytest.raises(hearout.InputError, match="no such result"):
        next(engraving.engrave(folder / "absent", "a4"))
    monkeypatch.setattr(engraving, "can_print", lambda: False)
    with pytest.raises(hearout.InputError, match=r"\[engrave\]"):
        next(engraving.engrave(folder, "a4"))
