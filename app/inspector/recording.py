"""What the server answers for the Record button: the page posts its microphone's samples, and gets events back."""

import json
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np
from werkzeug import Request, Response

from hearout.basics.errors import INTERRUPTED, InputError, warn
from hearout.inspector.editor import Conflict
from hearout.inspector.routes import as_json, not_found
from hearout.live.request import live_request
from hearout.live.take import Take, how_to_hear
from hearout.running import request as running

SOURCE = "the browser's microphone"
ABANDONED = 15.0  # seconds without sound from the page, after which its recording is ended and analysed
_LARGEST_POST = 16_000_000  # bytes; the page sends at most a few seconds at once
_WAITING_EVENTS = 5000  # that are kept for the page, which takes them many times a second
_SAMPLE = np.dtype("<f4")


class PageTake:
    """A take whose sound comes from the page. However it ends, it is then handed to `analyse`."""

    def __init__(self, take: Take, analyse: Callable[[running.Request], None]) -> None:
        self.take = take
        self.lines: deque[str] = deque(maxlen=_WAITING_EVENTS)
        self.posted = time.monotonic()
        self.adding = threading.Lock()
        self.viewer = threading.Thread(target=lambda: self.lines.extend(each.to_json() for each in take.events()))
        self.keeper = threading.Thread(target=self._keep, args=(analyse,))
        self.viewer.start()
        self.keeper.start()

    def _keep(self, analyse: Callable[[running.Request], None]) -> None:
        while not self.take.tape.closed.wait(ABANDONED / 10):
            if time.monotonic() > self.posted + ABANDONED:
                self.take.end(f"no sound came from the page for {ABANDONED:g} s")
        self.take.close()
        if self.take.tape.length:
            analyse(self.take.request)

    def add(self, first: int, data: bytes) -> None:
        """Record samples that begin at the `first`. A post that is repeated adds none of them twice."""
        tape = self.take.tape
        if len(data) % (_SAMPLE.itemsize * tape.channels):
            raise InputError(f"the sound must be whole samples of {tape.channels} channels, in float32")
        with self.adding:
            if not 0 <= first <= tape.length and not tape.closed.is_set():
                raise Conflict(f"the recording has {tape.length} samples, so none can begin at {first}")
            self.posted = time.monotonic()
            self.take.add(np.frombuffer(data, _SAMPLE).reshape(-1, tape.channels)[tape.length - first :])

    def stop(self) -> None:
        """End the recording, and wait until its analysis is in the queue."""
        self.take.tape.close()
        self.keeper.join()

    def news(self) -> Response:
        """Answer with the events that the page has not had, and with how the recording has ended, if it has."""
        tape = self.take.tape
        if is_over := tape.closed.is_set():
            self.keeper.join()
        events = [json.loads(self.lines.popleft()) for _ in range(len(self.lines))]
        return as_json({"events": events, "over": is_over, "samples": tape.length, "trouble": self.take.trouble})


class Recorder:
    """Makes one recording at a time."""

    def __init__(self, output: Path, analyse: Callable[[running.Request], None]) -> None:
        """`analyse` has a finished recording run into its own folder."""
        self.output = output
        self.analyse = analyse
        self.latest: PageTake | None = None
        self.starting = threading.Lock()
        self.is_closed = False

    def close(self) -> None:
        """End the recording that is under way. It is kept, though there is no time left for its result."""
        with self.starting:
            self.is_closed = True
        if self.latest:
            was_running = not self.latest.take.tape.closed.is_set()
            self.latest.stop()
            self.latest.viewer.join()
            if was_running and self.latest.take.tape.length:
                warn(f"the inspector was stopped while it recorded; {how_to_hear(self.latest.take.request)}")

    def _start(self, request: Request) -> Response:
        asked = live_request(request.args.get("players") or None)
        rate, channels = (request.args.get(name, 0, int) for name in ("rate", "channels"))
        with self.starting:
            if self.is_closed:
                raise InputError(INTERRUPTED)
            if self.latest and not self.latest.take.tape.closed.is_set():
                raise Conflict("another page is recording; stop that one first")
            self.latest = PageTake(Take(self.output, SOURCE, rate, channels, asked), self.analyse)
            return as_json({"name": self.latest.take.folder.name})

    def post(self, request: Request, action: str) -> Response:
        """Start a recording, add sound to it, or stop it."""
        if action == "start":
            return self._start(request)
        latest = self.latest
        if action not in ("sound", "stop"):
            raise not_found()
        if not latest or request.args.get("name") != latest.take.folder.name:
            raise Conflict("that recording is over")
        if action == "stop":
            latest.stop()
        else:
            request.max_content_length = _LARGEST_POST
            latest.add(request.args.get("first", -1, int), request.get_data())
        return latest.news()
