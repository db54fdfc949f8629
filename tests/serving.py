"""Run the inspector's server, and wait on its page."""

import contextlib
import threading

import pytest

from hearout.inspector.server import make_server


@contextlib.contextmanager
def served(folder, **options):
    with make_server(folder, 0, **options) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def wait(page, condition):
    """Playwright's own waiting needs eval, which the page's policy forbids."""
    for _ in range(1800):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(50)
    pytest.fail(f"never true: {condition}")
