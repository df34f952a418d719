import os
import shutil

import pytest

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")


def no_browser(reason):
    if os.environ.get("PSL_REQUIRE_BROWSER"):
        pytest.fail(f"PSL_REQUIRE_BROWSER is set, but {reason}", pytrace=False)
    pytest.skip(f"a browser test: {reason}")


# Not for the whole session: Playwright holds an event loop, which would be in Dask's way.
@pytest.fixture(scope="module")
def browser():
    given = os.environ.get("PSL_CHROMIUM")
    found = next(filter(None, map(shutil.which, [given] if given else BROWSERS)), None)
    if not found and given:
        no_browser(f"PSL_CHROMIUM is {given}, which is no program")
    if not found:
        no_browser("there is no Chromium on PATH; install it, or set PSL_CHROMIUM")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        no_browser("Playwright is not installed; it comes with the test extra")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=found, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A laptop's window in headless Chromium. An uncaught error in a script fails the test."""
    context = browser.new_context(viewport={"width": 1280, "height": 800})
    errors = []
    context.on("weberror", lambda problem: errors.append(str(problem.error)))
    yield context.new_page()
    context.close()
    assert not errors
