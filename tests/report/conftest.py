import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

_OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("Chromium is not on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=_OFFLINE)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Open a file or an address. The test fails if the page asks for anything from elsewhere.

    The page's own security policy is off, so that it cannot hide a fault in the escaping.
    """
    outside, errors = [], []

    def open_page(place, policy=False):
        url = place.as_uri() if isinstance(place, Path) else place
        tab = tabs.enter_context(browser.new_page(bypass_csp=not policy))

        def guard(route):
            if route.request.url.startswith(url):
                route.continue_()
            else:
                outside.append(route.request.url)
                route.abort()

        tab.route("**", guard)
        tab.on("pageerror", lambda error: errors.append(error))
        tab.goto(url)
        return tab

    with ExitStack() as tabs:
        yield open_page
    assert not outside
    assert not errors
