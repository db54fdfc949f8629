"""`hearout inspect`."""

import contextlib
import threading
import time
import webbrowser
from pathlib import Path

from hearout.archive import results_in
from hearout.command import console
from hearout.inspector.library import Library
from hearout.inspector.routes import ResultRoutes
from hearout.inspector.server import serving
from hearout.results.activity import wait_for_run
from hearout.results.folder import holds_a_run, recover


def site_for(path: Path | None, output: Path) -> ResultRoutes | Library:
    """Return what serves a result, a folder of them, or with no path the `output` folder."""
    if not path:
        return Library(output)
    recover(path)
    if not holds_a_run(path) and results_in(path):
        return Library(path)
    wait_for_run(path)
    return ResultRoutes(path)


def inspect_until_stopped(path: Path | None, output: Path, port: int, *, browser: bool) -> None:
    """Serve until Ctrl-C."""
    site = site_for(path, output)
    with serving(site, port) as server, contextlib.suppress(KeyboardInterrupt):
        console.result(server.address)
        console.say("Press Ctrl-C to stop.")
        if browser:
            threading.Thread(target=webbrowser.open, args=(server.ticket(),), daemon=True).start()
        while True:
            time.sleep(1)
    if site.unsaved:
        console.say("hearout: the last edits were not saved")
