"""`studio` is a real server on a loopback port, `client` calls its API, and `page` has it open in Chromium."""

import threading

import httpx
import pytest

from stridegraph.studio.server.serving import Studio
from stridegraph.studio.server.workspace import Workspace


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


@pytest.fixture
def page(studio, blank_page):
    blank_page.goto(studio.url)
    return blank_page
