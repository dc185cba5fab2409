"""The examples of each page run, in order, in a fresh folder that holds the files of inputs.py.

| Block | What is done |
|---|---|
| `python` | Executed. A page's blocks share one namespace |
| `yaml` | With a `format` key it is a whole graph, and runs. Anything else must parse |
| `sh` | Each `stridegraph` line runs, and exits with 0 unless its comment says "exits with N" |

A block whose first line is a comment such as `# loop.yaml` is also saved under that name, for the later ones.
A block that cannot run has `<!-- not run: THE REASON -->` on the line above it.
"""

import os
import re
import shutil
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

from stridegraph import Block, GraphError, Runner, load_graph
from stridegraph.navigation import input_sizes
from tests.docs.inputs import make_inputs
from tests.docs.pages import MARKER, PAGES, examples_in, name_of, prose_of, read
from tests.docs.shell import run_script

RUN = {"python", "yaml", "sh"}
NOT_CODE = {"text", "json", "toml", "c"}
TICKS = 20


def runnable(text):
    return [example for example in examples_in(text) if example.language in RUN and not example.excuse]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    make_inputs(folder)
    return folder


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Runs the examples in a page's text, and gives how many things it ran."""
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("page")
    module.__file__ = str(tmp_path / "page.py")
    monkeypatch.setitem(sys.modules, module.__name__, module)

    def run(text):
        examples = runnable(text)
        _write_module(Path(module.__file__), examples)
        count = 0
        for example in examples:
            try:
                count += _run_example(example, module)
            except Exception as error:
                error.add_note(f"In the example at line {example.line}. If it cannot run, put {MARKER} above it.")
                raise
        return count

    return run


def _write_module(path, examples):
    """The compiler reads a block's source from its file. Each line keeps the number that it has on the page."""
    source = ""
    for example in examples:
        if example.language == "python":
            source += "\n" * (example.line - 1 - source.count("\n")) + example.text
    path.write_text(source, encoding="utf-8")


def _run_example(example, module):
    if example.language == "sh":
        return run_script(example.text)
    named = re.match(r"# ([\w-]+\.(?:yaml|py))\b", example.text)
    path = Path(named[1] if named else f"example.{example.language}")
    path.write_text(example.text, encoding="utf-8")
    if example.language == "python":
        exec(compile("\n" * (example.line - 1) + example.text, module.__file__, "exec"), vars(module))
    elif "format" in YAML(typ="safe").load(example.text):
        _run_graph(path, module)
    return 1


def _run_graph(path, module):
    classes = [each for each in vars(module).values() if isinstance(each, type) and each.__module__ == module.__name__]
    graph = load_graph(path, input_sizes=input_sizes(), blocks=[each for each in classes if issubclass(each, Block)])
    needed = {name: np.ones((TICKS, port.size or 1)) for name, port in graph.inputs.items() if not port.optional}
    assert len(Runner(graph, interpret=True).run(needed, ticks=TICKS).time_s) == TICKS


@pytest.mark.skipif(os.name != "posix", reason="the examples use pipes and pseudo-terminals")
@pytest.mark.parametrize("page", [page for page in PAGES if runnable(read(page))], ids=name_of)
def test_the_examples_run(page, inputs, follow):
    text = read(page)
    if "hardware/build/" in text and not (inputs / "examples" / "hardware" / "build").exists():
        pytest.skip("the example firmware needs make and a C compiler")
    shutil.copytree(inputs, Path(), dirs_exist_ok=True)
    assert follow(text) >= sum(example.language != "sh" for example in runnable(text))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_example_escapes_by_its_markup(page):
    unknown = [example.line for example in examples_in(read(page)) if example.language not in RUN | NOT_CODE]
    assert unknown == [], f"give the blocks at these lines one of the languages {sorted(RUN | NOT_CODE)}"
    assert not re.findall(r"^ {4,}(?:stridegraph|import) .*", prose_of(page), re.MULTILINE), "fence these"


@pytest.mark.parametrize(
    ("language", "text", "error"),
    [
        ("python", "print(undefined)", NameError),
        ("yaml", "format: 1\nblocks: {a: {type: no_such_type}}", GraphError),
        ("sh", "stridegraph inspect absent.zip", AssertionError),
        ("sh", "stridegraph graphs # exits with 2", AssertionError),
    ],
)
def test_a_broken_example_fails_unless_it_is_marked_with_a_reason(language, text, error, follow):
    block = f"```{language}\n{text}\n```\n"
    for unexcused in (block, f"<!-- not run: -->\n{block}"):
        with pytest.raises(error):
            follow(unexcused)
    assert follow(f"<!-- not run: it needs a board -->\n{block}") == 0
