import os
import time

import pytest

from fetalbelt.monitor import Monitor
from tools.chromium import NAMES, chromium, find_chromium
from tools.mock_board import MockBoard

PATIENCE_S = 60  # far beyond any promise, so that a busy machine fails no test


class Watched(Monitor):
    """A monitor whose events a test can wait for."""

    def __enter__(self):
        super().__enter__()
        self.seen, self._events = [], self.events()
        return self

    def until(self, kind, condition=lambda _: True):
        deadline = time.monotonic() + PATIENCE_S
        for event in self._events:
            self.seen.append(event)
            if event["type"] == kind and condition(event):
                return event
            assert time.monotonic() < deadline, f"it never came; last was {event}"
        pytest.fail("the monitor ended first")

    def until_fetus(self, status):
        return self.until("status", lambda event: event["hearts"]["fetus1"]["status"] == status)

    def until_notice(self, kind, active=True):
        return self.until("notice", lambda e: (e["kind"], e["active"]) == (kind, active))


@pytest.fixture
def board(tmp_path):
    if not hasattr(os, "openpty"):
        pytest.skip("the mock board needs a pseudo-terminal")
    with MockBoard(tmp_path / "port", speed=8) as board:
        yield board


@pytest.fixture
def watch(tmp_path):
    return lambda **settings: Watched(tmp_path / "out", **{"reference": False, **settings})


@pytest.fixture
def monitor(board, watch):
    """One that shows a fetal rate."""
    with watch(port=board.port) as monitor:
        monitor.until_fetus("ok")
        yield monitor


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        reason = f"needs a browser: put one of {', '.join(NAMES)} on the path"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    with chromium() as browser:
        yield browser


@pytest.fixture
def open_page(browser):
    """The test fails if the page errs, or asks anyone else for anything."""
    page = browser.new_page(viewport={"width": 1280, "height": 640})
    errors, asked, urls = [], [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: asked.append(request.url))

    def open_page(url):
        urls.append(url)
        page.goto(url)
        return page

    yield open_page
    page.close()
    assert errors == []
    assert [url for url in asked if not url.startswith((*urls, "data:"))] == []
