"""Run the inspector's server, and wait on its page."""

import pytest

from hearout.inspector.library import Library
from hearout.inspector.routes import ResultRoutes
from hearout.inspector.server import serving


def served(folder, *, for_drops=False):
    return serving(Library(folder) if for_drops else ResultRoutes(folder))


def wait(page, condition):
    """Playwright's own waiting needs eval, which the page's policy forbids."""
    for _ in range(1800):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(50)
    pytest.fail(f"never true: {condition}")
