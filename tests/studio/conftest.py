"""`studio` is a real server on a loopback port, `client` calls its API, and `page` has it open in Chromium."""

import os
import shutil
import threading

import httpx
import pytest

from stridegraph.studio.server.serving import Studio
from stridegraph.studio.server.workspace import Workspace

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
COMPILE_WAIT_MS = 120_000


@pytest.fixture
def studio(tmp_path):
    """Has `url` (with the token), `origin`, `port`, `token`, `app` and `folder`."""
    folder = tmp_path / "studio"
    folder.mkdir()
    server = Studio(Workspace(folder))
    server.folder = folder
    thread = threading.Thread(target=server.serve, daemon=True)
    thread.start()
    yield server
    server.stop()
    thread.join(10)


@pytest.fixture
def client(studio):
    headers = {"X-Studio-Token": studio.token}
    with httpx.Client(base_url=studio.origin, headers=headers, timeout=120, trust_env=False) as session:
        yield session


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


@pytest.fixture
def page(studio, blank_page):
    blank_page.goto(studio.url)
    return blank_page
