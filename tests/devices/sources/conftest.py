from contextlib import ExitStack, closing

import pytest

from stridegraph.devices.sources import open_source
from tests.devices.sources.rig import Cable, gather


@pytest.fixture
def opened():
    with ExitStack() as stack:
        yield lambda text, opener=open_source, **options: stack.enter_context(closing(opener(text, **options)))


@pytest.fixture
def cable(tmp_path):
    cable = Cable(tmp_path / "port")
    yield cable
    cable.unplug()


@pytest.fixture
def piped(tmp_path, monkeypatch, opened):
    """Everything that a source makes of these bytes on standard input, and the source."""

    def pipe(data, text="-", **options):
        (tmp_path / "piped.csv").write_bytes(data)
        with (tmp_path / "piped.csv").open() as file:
            monkeypatch.setattr("sys.stdin", file)
            source = opened(text, **options)
            return gather(source, lambda _: source.health.finished), source

    return pipe
