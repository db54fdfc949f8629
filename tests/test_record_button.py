"""The Record button, in real Chromium with a fake microphone, and the server behind it."""

import json
import shutil
import urllib.error
import urllib.request

import numpy as np
import pytest
import soundfile

import hearout
from hearout.inspector import recording as recorder
from scenarios.rendering import RATE
from tests.conftest import PLAYERS
from tests.serving import served, wait
from tests.test_listening import pcm, wait_until


@pytest.fixture(scope="module")
def browser(sound, tmp_path_factory):
    """Its microphone plays the trio, over and over."""
    if not shutil.which("chromium"):
        pytest.skip("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    played = tmp_path_factory.mktemp("microphone") / "trio.wav"
    soundfile.write(played, pcm(sound), RATE)
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--use-fake-device-for-media-stream", f"--use-file-for-fake-audio-capture={played}"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.set_default_timeout(90_000)
    page.on("pageerror", lambda error: errors.append(str(error)))
    yield page
    page.close()
    assert not errors


def test_the_page_records_shows_the_players_and_ends_with_a_result(page, tmp_path):
    with served(tmp_path, for_drops=True) as server:
        page.context.grant_permissions(["microphone"])
        page.goto(server.address)
        for player in PLAYERS:
            page.click(f"[aria-label='Add {player}']")
        page.click("#record")
        wait(page, "live?.time > 4 && new Set([...live.notes.values()].map((note) => note.part)).size === 3")
        settings = page.evaluate("take.track.getSettings()")
        assert not (settings["echoCancellation"] or settings["noiseSuppression"] or settings["autoGainControl"])
        assert page.is_visible("#live-roll") and page.is_visible("#level")
        page.click("#stop")
        page.wait_for_url("**/results/**")
        wait(page, "typeof run !== 'undefined' && run.notes.length > 8")
        (folder,) = tmp_path.iterdir()
        wait_until((folder / "summary.json").exists)
        page.goto("about:blank")
    scene = hearout.load(folder)
    assert {note.part for note in scene.notes} == set(PLAYERS)
    assert {76, 77, 79, 81} <= {note.pitch for note in scene.notes if note.part == "flute"}
    assert soundfile.info(folder / f"{folder.name}.wav").duration == pytest.approx(scene.summary["duration"], abs=0.01)


GENERATOR = """() => {
  const context = new AudioContext(), tone = new OscillatorNode(context), end = context.createMediaStreamDestination();
  tone.connect(window.gain = new GainNode(context, { gain: 0 })).connect(end);
  tone.start();
  navigator.mediaDevices.getUserMedia = async () => (await context.resume(), end.stream);
}"""


def test_the_page_says_when_the_input_is_refused_silent_clipped_or_gone(page, tmp_path):
    with served(tmp_path, for_drops=True) as server:
        page.context.grant_permissions([])
        page.goto(server.address)
        page.click("#record")
        wait(page, "$('status-text').textContent.includes('refused')")
        assert not list(tmp_path.iterdir())

        page.evaluate(GENERATOR)
        page.click("[aria-label='Add flute']")
        page.click("#record")
        wait(page, "$('live-remark').textContent.includes('silent')")
        page.evaluate("gain.gain.value = 1")
        wait(page, "$('live-remark').textContent.includes('clips') && $('level').value > -1")
        page.evaluate("take.track.dispatchEvent(new Event('ended'))")
        wait(page, "$('status-text').textContent.includes('unplugged. What came until then is kept')")
        page.goto("about:blank")
    (path,) = tmp_path.glob("*/*.wav")
    assert soundfile.info(path).duration > 3


def ask(server, route, body=None, address=None):
    request = urllib.request.Request((address or server.address) + route, body)
    request.add_header("Origin", f"http://127.0.0.1:{server.port}")
    try:
        with urllib.request.urlopen(request) as answer:
            return answer.status, answer.read()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read()


def started(server):
    return json.loads(ask(server, f"api/take/start?rate={RATE}&channels=1&players=flute", b"")[1])["name"]


def test_a_page_that_goes_away_still_gets_its_result(stems, tmp_path, monkeypatch):
    sound = stems["flute"][: 2 * RATE].astype("<f4")
    with served(tmp_path, for_drops=True) as server:
        assert ask(server, "api/take/start?rate=5&channels=1", b"")[0] == 400
        name = started(server)
        for first, stop, status in ((0, 900, 200), (0, 900, 200), (1000, 2000, 409), (500, len(sound), 200)):
            assert ask(server, f"api/take/sound?name={name}&first={first}", sound[first:stop].tobytes())[0] == status
        assert ask(server, f"api/take/sound?name={name}&first={len(sound)}", b"odd")[0] == 400
        assert ask(server, f"api/take/start?rate={RATE}&channels=1", b"")[0] == 409
        monkeypatch.setattr(recorder, "ABANDONED", 0.1)
        wait_until((tmp_path / name / "summary.json").exists)
        route = f"results/{name}/{name}.wav"
        assert ask(server, route)[1] == (tmp_path / name / f"{name}.wav").read_bytes()
        keyless = f"http://127.0.0.1:{server.port}/"
        assert ask(server, route, address=keyless)[0] == ask(server, "api/take/start", b"", keyless)[0] == 403
    assert np.array_equal(soundfile.read(tmp_path / name / f"{name}.wav", dtype="float32")[0], sound)


def test_a_recording_that_the_inspectors_end_cut_short_is_offered_again(page, stems, tmp_path):
    with pytest.warns(hearout.HearoutWarning, match="recording is kept"), served(tmp_path, for_drops=True) as server:
        name = started(server)
        ask(server, f"api/take/sound?name={name}&first=0", stems["flute"][: 2 * RATE].astype("<f4").tobytes())
    with served(tmp_path, for_drops=True) as server:
        page.goto(server.address)
        page.click(f"[aria-label='Hear out {name}']")
        wait_until((tmp_path / name / "summary.json").exists)
        assert ask(server, f"api/take/hear?name={name}", b"")[0] == 409
        page.goto("about:blank")
    assert hearout.load(tmp_path / name).notes and (tmp_path / name / f"{name}.wav").exists()
