"""The disk cache, seen from fresh processes."""

import ctypes.util
import json
import math
import os
import subprocess
import sys

import pytest

from stridegraph.cache import remembered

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


def test_a_remembered_function_runs_again_only_when_its_code_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("STRIDEGRAPH_CACHE", str(tmp_path))
    calls = []

    def defined(stop, lines_above=0):
        source = f"def cut(text): calls.append(1); return [word[:{stop}] for word in [text] if word not in {{'', '-'}}]"
        exec("\n" * lines_above + source, namespace := {"calls": calls})
        # A slice is among a function's constants only from Python 3.14 on.
        code = namespace["cut"].__code__
        namespace["cut"].__code__ = code.replace(co_consts=(*code.co_consts, slice(stop)))
        return remembered("numpy")(namespace["cut"])

    assert (defined(2)("walk"), defined(2, lines_above=3)("walk"), len(calls)) == (["wa"], ["wa"], 1)
    assert (defined(3)("walk"), len(calls)) == (["wal"], 2)


ANGLES = """
import json, sys
from stridegraph import Runner, build_graph
graph = build_graph({"inputs": ["x"], "outputs": ["a"],
                     "blocks": {"a": {"type": "expression", "in": {"x": "x"}, "expression": "atan2(x, 2) + sin(x)"}}})
print(json.dumps({"a": Runner(graph).run({"x": [1]})["a"].tolist(), "numba": "numba" in sys.modules}))
"""
# Its `sin` is a cosine, which shows whose function the loop calls.
AS_ON_WINDOWS = """
import ctypes, ctypes.util, types
from stridegraph.runtime.compiler import native
real = ctypes.CDLL(ctypes.util.find_library("m"))
class Library:
    def __init__(self, name):
        if name is None:
            raise TypeError("Windows needs a name")
        if name != "ucrtbase":
            raise OSError(name)
    def __getitem__(self, name):
        return real["cos" if name == "sin" else name]
native.sys = types.SimpleNamespace(platform="win32")
native.ctypes = types.SimpleNamespace(**vars(ctypes) | {"CDLL": Library})
"""


@pytest.mark.skipif(not ctypes.util.find_library("m"), reason="needs a C library to stand in for that of Windows")
def test_a_warm_run_on_windows_takes_its_mathematics_from_the_c_library_and_not_from_numba(tmp_path):
    def run(script):
        environment = {**os.environ, "STRIDEGRAPH_CACHE": str(tmp_path)}
        return finish(subprocess.Popen([sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE))

    assert run(ANGLES) == {"a": [pytest.approx(math.atan2(1, 2) + math.sin(1))], "numba": True}
    assert run(AS_ON_WINDOWS + ANGLES) == {"a": [pytest.approx(math.atan2(1, 2) + math.cos(1))], "numba": False}
