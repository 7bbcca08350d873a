import pytest
from playwright.sync_api import expect

from tests.console.chromium import DESKTOP, chromium, find_chromium
from tests.console.legibility import WATCH_CANVASES
from tests.support import missing

expect.set_options(timeout=30_000)


# Not for the whole session: playwright keeps an event loop running in this thread.
@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        missing("needs Chromium on PATH")
    with chromium() as started:
        yield started


@pytest.fixture
def open_page(browser):
    """Open a page. A script error, or a request to anywhere else, fails the test."""
    contexts, faults = [], []

    def open_(url, size=DESKTOP):
        contexts.append(browser.new_context(**size))
        contexts[-1].add_init_script(WATCH_CANVASES)
        page = contexts[-1].new_page()
        here = url[: url.index("/", len("http://"))]
        page.on("pageerror", lambda error: faults.append(error.stack))
        contexts[-1].on(
            "request", lambda sent: sent.url.startswith((here, "data:")) or faults.append(sent.url)
        )
        page.goto(url)
        return page

    yield open_
    for context in contexts:
        context.close()
    assert not faults
