"""The page, in real headless Chromium, and its server."""

import contextlib
import http.client
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hearout
from hearout.agents.builtin import Flute
from hearout.basics.notes import Beat
from hearout.notation.musicxml import musicxml
from hearout.results.bars import played_bars
from hearout.results.scene import score_of
from tests.conftest import NO_STEMS, PLAYERS, start_cli
from tests.serving import served, wait

MARKUP = "<img src=x onerror=\"document.title='owned'\"></script><!--<script>"
GATED = """
import pathlib, time
from hearout.agents.builtin import Flute
class Gated(Flute):
    def choose_template(self, pitch, expression):
        while not pathlib.Path(__file__).with_name("go").exists():
            time.sleep(0.05)
        return super().choose_template(pitch, expression)
"""


def click_note(page, part):
    wait(page, "view.width > 1 && !view.pending")
    x, y = page.evaluate(
        "part => { const n = run.notes.find(n => n.part === part); return [xOf(n.time + 0.2), yOf(n.pitch)]; }", part
    )
    page.click("#roll", position={"x": x, "y": y})


def sounding(page):
    return page.evaluate(
        "[...document.querySelectorAll('audio')].filter(a => !a.muted && !a.paused).map(a => a.dataset.part)"
    )


def test_the_page_grows_during_a_run(page, recording, tmp_path):
    (tmp_path / "gated.py").write_text(GATED)
    run = start_cli(
        "run", recording, "--agents", tmp_path / "gated.py", "--instruments", ",".join(PLAYERS), "-o", tmp_path
    )
    with run, start_cli("inspect", tmp_path / "trio", "--no-browser") as inspector:
        try:
            page.goto(inspector.stdout.readline().strip())
            wait(page, "run.candidates.length > 10")
            assert page.evaluate("run.notes.length") == 0 and page.is_visible("#progress")
            (tmp_path / "go").touch()
            page.wait_for_selector("#score svg")
            assert page.evaluate("run.notes.length") == len(hearout.load(tmp_path / "trio").notes)
            assert not page.is_visible("#status")
            page.goto("about:blank")
        finally:
            (tmp_path / "go").touch()
            inspector.kill()


def test_from_disk_a_click_explains_a_note(page, result):
    page.goto((result / "report.html").as_uri())
    click_note(page, "piano")
    assert page.inner_text("#why h2") == "C3 · piano" and "Runner-up" in page.inner_text("#why")
    assert page.inner_text("#why tbody tr").split()[:2] == ["Activity", "silent"]
    assert page.inner_text("#why tbody tr:last-child .chosen").strip() in ("99%", "100%")
    assert all((result / link).exists() for link in page.locator("#files a").all_inner_texts())


def test_each_source_has_a_label_and_an_unknown_one_its_own_name(page, result):
    page.goto((result / "report.html").as_uri())
    sources = ["belief", "line", "hunch", "repeat", "mediator", "colour", "position", "timbre", "parts"]
    page.evaluate("evidence => explain({ ...run.notes[0], evidence })", dict.fromkeys(sources, [0, 0, 0]))
    labels = ["Activity", "Writing", "Timbre", "Seat", "Own tone", "Blend", "Repeat", "Line", "hunch", "Verdict"]
    assert page.locator("#why tbody th").all_inner_texts() == labels


@pytest.mark.parametrize(("counts", "numbers"), [("12312312", [1, 2, 3]), ("31231212", [0, 1, 2, 3])])
def test_the_ruler_numbers_the_bars_as_the_score_does(scene, counts, numbers):
    beats = [Beat(0.3 + 0.6 * row, int(count)) for row, count in enumerate(counts)]
    score = musicxml(score_of(replace(scene, beats=beats, summary=scene.summary | {"meter": "3/4"})))
    bars = played_bars(replace(scene, beats=beats, summary=scene.summary | {"meter": "3/4"}))
    assert [bar.number for bar in bars] == numbers
    assert sorted(set(map(int, re.findall(r'<measure number="(\d+)"', score)))) == numbers
    assert [bar.time for bar in bars if bar.number] == pytest.approx([b.time for b in beats if b.beat == 1])


def test_solo_and_mute_change_what_plays_and_a_loop_holds(page, result):
    page.goto((result / "report.html").as_uri())
    page.keyboard.press("Space")
    wait(page, "view.cursor > 0.2")
    assert sounding(page) == [*PLAYERS, "residual"]
    page.keyboard.press("Space")
    page.evaluate("select(1, 1.4)")
    page.keyboard.press("l")
    page.keyboard.press("Space")
    page.click("[aria-label='Solo clarinet']")
    assert sounding(page) == ["clarinet"]
    page.keyboard.press("2")
    page.keyboard.press("Shift+1")
    assert sounding(page) == ["clarinet", "piano", "residual"]
    wait(page, "view.cursor > 1.3")
    wait(page, "view.cursor < 1.2")


def test_a_name_full_of_markup_is_harmless(page, recording, tmp_path):
    hostile = shutil.copy(recording, tmp_path / f"{MARKUP.replace('/', '')}.wav")
    folder = hearout.analyse(hostile, [type("Odd", (Flute,), {"name": MARKUP}), "clarinet", "piano"]).save(
        tmp_path / "result"
    )
    page.goto((folder / "report.html").as_uri())
    click_note(page, MARKUP)
    assert (
        MARKUP[:40] in page.inner_text("#name")
        and MARKUP in page.inner_text("#why h2")
        and MARKUP in page.inner_text("#mixer")
    )
    assert page.title() != "owned" and page.locator("img[src=x]").count() == 0
    wait(page, "[...document.querySelectorAll('audio')].every(a => a.readyState > 0)")


def test_no_notes_and_a_failed_run_say_so(page, recording, tmp_path):
    page.goto(
        (
            hearout.analyse(np.zeros(9000), rate=8000, settings=NO_STEMS).save(tmp_path / "empty") / "report.html"
        ).as_uri()
    )
    assert "The recording is silent" in page.inner_text("#status")
    (tmp_path / "bad.py").write_text(GATED.replace("while not", "while 1 / 0 and"))
    with start_cli("run", recording, "--agents", tmp_path / "bad.py", "--instruments", "flute", "-o", tmp_path) as run:
        assert (
            run.wait(120) == 1 and run.stderr.read() == "hearout: flute failed: ZeroDivisionError: division by zero\n"
        )
    with served(tmp_path / "trio") as server:
        page.goto(server.address)
        assert "flute failed: ZeroDivisionError" in page.wait_for_selector("#status.failed").inner_text()
        page.goto("about:blank")


def test_a_phone_gets_no_sideways_scroll(page, result):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto((result / "report.html").as_uri())
    click_note(page, "flute")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_the_server_keeps_to_loopback_and_to_its_folder(result, tmp_path):
    folder = shutil.copytree(result, tmp_path / "trio")
    (tmp_path / "secret.txt").write_text("secret")
    (folder / "link.txt").symlink_to(tmp_path / "secret.txt")

    def get(path, **headers):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
            connection.request("GET", f"/{server.key}{path}", headers=headers)
            answer = connection.getresponse()
            return answer.status, answer.read()

    with served(folder) as server:
        assert server.server_address[0] == "127.0.0.1"
        assert get("/notes.csv", Range="bytes=6-11") == (206, b"offset")
        assert {get("/notes.csv", Host=host)[0] for host in ("foreign.example", "localhost.foreign.example", "")} == {
            403
        }
        paths = "/../secret.txt", "/%2e%2e/secret.txt", f"/{tmp_path}/secret.txt", "/link.txt", "/stems", "/a%00b"
        assert {get(path)[0] for path in paths} == {404}


def test_a_report_with_no_stems_beside_it_says_that_it_plays_tones(browser, result, tmp_path):
    with browser.new_page() as page:
        page.goto(Path(shutil.copy(result / "report.html", tmp_path)).as_uri())
        wait(page, "player.sounds.size === 0")
        assert "plain tones" in page.inner_text("#status")
