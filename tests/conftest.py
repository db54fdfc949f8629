"""Short music rendered from the left-out measurements, and ways to run the command as a user does."""

import os
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest  # noqa: E402
import soundfile  # noqa: E402
from hypothesis import settings  # noqa: E402

import hearout  # noqa: E402
from scenarios.rendering import RATE, note, render  # noqa: E402

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")

CHECKOUT = Path(__file__).parent.parent
PLAYERS = ["flute", "clarinet", "piano"]
NO_STEMS = hearout.Settings(stems=False)
COMMAND = [sys.executable, "-m", "hearout"]


def tune(part, pitches, step=0.6, start=0.3):
    return [note(part, start + i * step, step - 0.08, pitch) for i, pitch in enumerate(pitches)]


TRUTH = sorted(
    tune("flute", [76, 77, 79, 81, 79, 77, 74, 76])
    + tune("clarinet", [67, 69, 64, 65, 62, 62, 65, 67])
    + tune("piano", [48, 45, 43, 48], step=1.2)
)


def cli(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, errors="replace", timeout=240, **options
    )


def start_cli(*arguments, **options):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def refusal(done):
    """Return the one line of a command that exited with 2."""
    assert done.returncode == 2, done.stderr
    assert len(done.stderr.splitlines()) == 1, done.stderr
    return done.stderr


@pytest.fixture(scope="session")
def stems():
    return render(TRUTH)


@pytest.fixture(scope="session")
def sound(stems):
    return sum(stems.values())


@pytest.fixture(scope="session")
def recording(sound, tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "trio.wav"
    soundfile.write(path, sound, RATE, "FLOAT")
    return path


@pytest.fixture(scope="session")
def long_recording(sound, tmp_path_factory):
    path = tmp_path_factory.mktemp("input") / "long.wav"
    with soundfile.SoundFile(path, "w", RATE, 1) as file:
        for _ in range(14):
            file.write(sound)
    return path


@pytest.fixture(scope="session")
def scene(recording):
    return hearout.analyse(recording, PLAYERS)


@pytest.fixture(scope="session")
def result(scene, tmp_path_factory):
    return scene.save(tmp_path_factory.mktemp("results") / "trio")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("HEAROUT_DATA"):
        pytest.skip("HEAROUT_DATA is not set")
    return Path(os.environ["HEAROUT_DATA"])


@pytest.fixture
def no_thread_left():
    before = set(threading.enumerate())
    yield
    assert set(threading.enumerate()) <= before


@pytest.fixture(scope="module")
def browser():
    """Chromium, or the Firefox that HEAROUT_FIREFOX names."""
    firefox = os.environ.get("HEAROUT_FIREFOX")
    if not (firefox or shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        if firefox:
            browser = playwright.firefox.launch(channel="moz-firefox", executable_path=shutil.which(firefox))
        else:
            flags = ["--disable-gpu", "--disable-quic", "--autoplay-policy=document-user-activation-required"]
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        yield browser
        browser.close()


def is_fault(message):
    """The browser also logs each edit that the server refuses, which the page then explains."""
    return message.type == "error" and not re.search(r"status of (400|409)", message.text)


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.set_default_timeout(90_000)
    page.on("console", lambda message: is_fault(message) and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:", "http://127.0.0.1:")) or errors.append(request.url),
    )
    yield page
    page.close()
    assert not errors
