"""The review as a teacher meets it, in report.html."""

import pytest

import hearout
from hearout.results.report.playing import intonation
from hearout.results.report.score_pages import engrave
from tests.serving import wait
from tests.test_rehearsal import FIRST, QUARTER, RESTART, SECOND, WRONG, rehearsal, score  # noqa: F401 (fixtures)

FLUTES_WRONG_NOTE = "engraved.root.getElementById(run.result.findings.find((f) => f.kind === 'wrong').ids[0])"


@pytest.fixture(scope="module")
def reviewed(rehearsal, score, tmp_path_factory):  # noqa: F811
    return hearout.analyse(rehearsal, score=score).save(tmp_path_factory.mktemp("review") / "rehearsal")


@pytest.fixture
def report(page, reviewed):
    page.goto((reviewed / "report.html").as_uri())
    return page


def test_a_wrong_note_is_coloured_named_and_played_from_a_click(report):
    assert report.evaluate(f"{FLUTES_WRONG_NOTE}.style.fill") == "rgb(211, 47, 47)"
    assert "Take 1, bar 3, beat 2" in report.inner_text("#player-cards") and "Wrong note:" in report.inner_text(
        "#player-cards"
    )
    report.evaluate(
        "time => pick(run.notes.find((note) => note.part === 'flute' && note.time > time))", WRONG.onset - 0.1
    )
    assert "for the written" in report.inner_text("#why") and "promoter" not in report.inner_text("#why")
    report.evaluate("setSpeed(0.5)")
    report.evaluate_handle(f"{FLUTES_WRONG_NOTE}.querySelector('.fault')").as_element().click(force=True)
    assert report.evaluate("[player.playing, engraved.row]") == [True, 2]
    wait(report, "engraved.row > 2 && engraved.now.parentNode === engraved.bars[engraved.row]")


def test_the_takes_are_listed_and_each_try_of_a_bar_is_played(report):
    rows = [row.split("\t") for row in report.locator("#takes tr").all_inner_texts()]
    assert [(row[1], int(row[4])) for row in rows] == [
        ("1–8", pytest.approx(133, abs=3)),
        ("6–14", pytest.approx(133, abs=3)),
    ]
    assert report.locator("#tempo-chart .series").count() == 2 and report.locator("#balance-chart .series").count() == 3
    report.fill("#tries-bar", "7")
    report.click("#tries button")
    starts = [0.3 + 3 * QUARTER * FIRST.index(7), RESTART + 3 * QUARTER * SECOND.index(7)]
    assert report.inner_text("#tries-remark") == "Played 2 times."
    assert report.evaluate("triesOf(7).map(([from]) => from)") == pytest.approx(starts, abs=0.1)
    wait(report, "!player.playing")
    assert report.evaluate("view.cursor") == pytest.approx(starts[1] + 3 * QUARTER, abs=0.7)


def test_nothing_in_an_engraved_page_can_run(report):
    hostile = """<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)"><script>alert(1)</script>
        <foreignObject><b xmlns="http://www.w3.org/1999/xhtml">!</b></foreignObject>
        <g id="play" onclick="alert(1)"/></svg>"""
    report.evaluate("page => showScore({ pages: [page], remark: '' })", hostile)
    shown = report.evaluate("engraved.root.querySelector('svg').outerHTML")
    assert "alert" not in shown and "!" not in shown and report.evaluate("$('play').tagName") == "BUTTON"


def test_the_engraved_bars_are_counted_although_their_numbers_repeat(reviewed):
    assert "".join(engrave(reviewed / "score.musicxml", 6)["pages"]).count('class="measure"') == 6
    assert not engrave(reviewed / "score.musicxml", len(FIRST + SECOND))["more"]


def test_intonation_is_given_for_each_pitch_that_comes_again():
    measured = [("viola", 66, "F♯4", cents) for cents in (10, 20, 30)] + [("viola", 67, "", 40)]
    assert intonation(measured) == {
        "viola": [{"pitch": 66, "name": "F♯4", "low": 15, "middle": 20, "high": 25, "count": 3}]
    }
