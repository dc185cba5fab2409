import contextlib

import pytest

from tests.cli.conftest import cli  # noqa: F401
from tests.devices.links.boards import Peer, built


@pytest.fixture
def peer():
    with contextlib.ExitStack() as stack:
        yield lambda *given, **how: stack.enter_context(contextlib.closing(Peer(*given, **how)))


@pytest.fixture(scope="session")
def programs(tmp_path_factory):
    return built(tmp_path_factory.mktemp("programs"), only=())
