"""The disk cache, seen from fresh processes."""

import json
import os
import subprocess
import sys

import pytest

SCRIPT = """
import json, sys
from stridegraph import Runner, build_graph
graph = build_graph({"inputs": ["x"], "blocks": {"a": {"type": "delay", "in": "x"}}, "outputs": ["a"]},
                    settings={"a.ticks": int(sys.argv[1])})
runner = Runner(graph)
print(json.dumps({"a": runner.run({"x": [1, 2, 3, 4]})["a"].tolist(), "compiled": runner.compiled,
                  "numba": "numba" in sys.modules, "warnings": runner.warnings}))
"""


def start(cache, ticks=1):
    environment = {**os.environ, "STRIDEGRAPH_CACHE": str(cache)}
    return subprocess.Popen([sys.executable, "-c", SCRIPT, str(ticks)], env=environment, stdout=subprocess.PIPE)


def finish(process):
    output, _ = process.communicate(timeout=300)
    assert process.returncode == 0
    return json.loads(output)


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    """A cache that two processes filled at once."""
    cache = tmp_path_factory.mktemp("cache")
    for process in [start(cache), start(cache)]:
        assert finish(process)["a"] == [0, 1, 2, 3]
    return cache


def test_a_new_buffer_size_needs_neither_a_compile_nor_numba(warm):
    assert finish(start(warm, ticks=3)) == {"a": [0, 0, 0, 1], "compiled": False, "numba": False, "warnings": []}


def test_a_damaged_entry_is_compiled_again_and_mended(warm):
    (entry,) = warm.glob("*.loop")
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    entry.write_bytes(content)
    first, second = finish(start(warm)), finish(start(warm))
    assert (first["a"], first["compiled"], second["compiled"]) == ([0, 1, 2, 3], True, False)


def test_a_cache_that_cannot_be_written_gives_the_result_and_a_warning(tmp_path):
    (tmp_path / "file").touch()  # Permissions would not stop root.
    result = finish(start(tmp_path / "file" / "cache"))
    assert result["a"] == [0, 1, 2, 3]
    assert "STRIDEGRAPH_CACHE" in result["warnings"][0]
