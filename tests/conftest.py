import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).parent.parent
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
COMPILE_WAIT_MS = 120_000

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Shared by all workers and their subprocesses, so each graph compiles once and the user's own cache stays untouched.
os.environ["STRIDEGRAPH_CACHE"] = str(ROOT / ".pytest_cache" / "compiled")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = Path(os.environ.get("STRIDEGRAPH_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real recordings at {folder}; set STRIDEGRAPH_DATA to their folder")
    return folder


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("no chromium on PATH; .ci/install-browser installs it")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def blank_page(browser):
    """Fails the test on a console error, or on a request that leaves the computer, which it blocks.

    Chromium logs every refused request. A test that provokes one says so: `page.expected_statuses.add(400)`.
    """
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    page, errors = context.new_page(), []
    page.expected_statuses = set()
    page.set_default_timeout(COMPILE_WAIT_MS)

    def note(message):
        expected = any(f"responded with a status of {status}" in message.text for status in page.expected_statuses)
        if message.type == "error" and not expected:
            errors.append(f"{message.text} ({message.location['url']})")

    def block(route):
        errors.append(f"a request to {route.request.url}")
        route.abort()

    context.route(lambda url: url.startswith("http") and not url.startswith("http://127.0.0.1:"), block)
    page.on("console", note)
    page.on("pageerror", lambda error: errors.append(error.stack or str(error)))
    yield page
    context.close()
    assert not errors
