"""A user's kernel keeps Python's meaning in C, or is refused with its block and line."""

import itertools
import math
import subprocess

import numpy as np
import pytest

from stridegraph import InputError, build_graph
from stridegraph.runtime.export.files import c_files
from tests.runtime.export.building import assert_builds_everywhere, built, replayed

PRELUDE = """import collections, enum, math
import numpy as np
from stridegraph.blocks import Array, Block, Input, Matrix, Output, State

TABLE, PRIMES, Point = np.array([[1.5, 2.5], [3.5, 4.5]]), (2, 3, 5), collections.namedtuple("Point", "north east")

class Gear(enum.IntEnum):
    LOW, HIGH = 1, 4

def switch(default, double=2.0, *, long=1):
    static, NULL = default * double, long  # */ ??/
    static, NULL = NULL, static
    return static - NULL, Point(static, east=NULL)

def last_even(values):
    index = -1
    for index, value in enumerate(values):
        if value % 2 == 0:
            continue
        index += 10
    return index

def dot(first, second):
    total = 0
    for a, b in zip(first, second):
        total += a * b
    return total

def steps(start, stop, step):
    total = 0
    for k in range(start, stop, step):
        total, stop = total * 2 + k, 0
    return total

class Base(Block):
    x: float = Input()
    y: float = Input()
    row: Array = State([1.0, 2.0, 3.0])
    grid: Matrix = State([[1.0, 2.0], [3.0, 4.0]])
    register: int = State()

    def bump(self):
        self.register += 1
        return self.register

    def shuffled(self, a):
        self.row[:] = 1.0
        self.row[1:][a % 2] = 5.0
        self.row[0], self.row[-1] = self.row[-1], self.row[0] + 1
        return self.row[0] + 10 * self.row[1] + 100 * self.row[2]
"""
EXPRESSIONS = [
    *("a + b", "a * b", "a // (b or 1)", "a % (b or 1)", "-a // 2", "a % -3", "a / (b or 1)", "a ** 3", "2 ** -abs(b)"),
    *("a << abs(b)", "a >> abs(b)", "a & b | 4 ^ a", "~a", "divmod(a, 4)[1]", "abs(a)", "min(a, b, 2)", "a and b"),
    *("x % y", "x // y", "x ** 2", "abs(x) ** 0.5", "min(x, y)", "max(x, y)", "x < y", "not x", "x or y", "x != y"),
    *("round(finite)", "int(finite)", "math.floor(finite)", "math.ceil(finite)", "round(finite, 1)", "np.sign(x)"),
    *(
        "(x > 0) * 1 + (a > 0)",
        "0 <= a < b <= 3",
        "a in PRIMES",
        "a not in (1, 2)",
        "(a, b) == (2, 3)",
        "Gear.HIGH * a",
    ),
    *("grid[a % 2, -1]", "grid[-1][a % 2 - 2]", "TABLE[a % 2, b % 2]", "PRIMES[a % 3 - 3]", "(x, a, 2.5)[b % 3]"),
    *("switch(x)[0]", "switch(a, long=b)[1].east", "last_even(PRIMES)", "dot(grid[0], TABLE[1])", "steps(a, b, 2)"),
    *("steps(a, b, -1)", "dot(grid[1][a:b], (1, 2))", "grid[0].sum()", "np.mean(grid[1])", "max(grid[0])", "grid.size"),
    *("self.bump() - 2 * self.bump()", "self.register + self.bump()", "1 < self.bump() < 99", "self.shuffled(a)"),
    *("(z := a + 1) * z", "np.minimum(x, y)", "math.degrees(x)", "math.copysign(1, -0.0 * a)"),
]
HEAD = """
        x, y, grid, finite = self.x, self.y, self.grid, self.x if math.isfinite(self.x) else 0.5
        a, b = int(finite), int(self.y) if math.isfinite(self.y) else 1
"""
NUMBERS = [0, 1, -1, 2.5, -3.5, 3, 7.25, -8, math.nan, math.inf]


def own_graph(folder, lines, outputs=("out",)):
    ports = "".join(f"    {name}: float = Output()\n" for name in outputs)
    body = "".join(f"        {line}\n" for line in lines)
    (path := folder / "mine.py").write_text(f"{PRELUDE}\nclass Mine(Base):\n{ports}\n    def tick(self):{HEAD}{body}")
    wiring = {"inputs": ["x", "y"], "blocks": {"probe": {"type": "mine", "in": ["x", "y"]}}}
    return build_graph(wiring | {"outputs": {name: f"probe.{name}" for name in outputs}}, blocks=[path])


def test_it_gives_what_python_gives(tmp_path):
    names = [f"out_{number}" for number in range(len(EXPRESSIONS))]
    graph = own_graph(tmp_path, map("self.{} = {}".format, names, EXPRESSIONS), names)
    x, y = np.array(list(itertools.product(NUMBERS, NUMBERS))).T
    found, block = replayed(built(graph, tmp_path), {"x": x, "y": y}), graph.nodes["probe"].kind.create()
    assert_builds_everywhere(tmp_path)
    for row, (block.x, block.y) in enumerate(zip(x, y, strict=True)):
        with np.errstate(all="ignore"):
            block.tick()
        for name, text in zip(names, EXPRESSIONS, strict=True):
            np.testing.assert_equal(found[name][row] + 0.0, getattr(block, name) + 0.0, f"{text}: {block.x}, {block.y}")


def test_an_error_ends_the_replay_with_its_line(tmp_path):
    cases = ["self.row[b]", "a // (b - 3)", "int(y * 1e300)", "b ** 60", "a << 70 * b"]
    lines = [f"if a == {number}: self.out = {text}" for number, text in enumerate(cases)]
    program = built(own_graph(tmp_path, [*lines, "if a == 5: raise ValueError('too hot')"]), tmp_path)
    source = (tmp_path / "mine.py").read_text().splitlines()
    for number, cause in enumerate(["index", "zero", "too large", "64 bits", "shift", "too hot"]):
        done = subprocess.run([program], input=f"x,y\n-1,0\n{number},3\n", capture_output=True, text=True)
        line = next(at for at, text in enumerate(source, 1) if f"if a == {number}:" in text)
        assert done.returncode == 2
        assert f"tick 1: mine.py:{line}: " in done.stderr and cause in done.stderr


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("self.out = [x, y][a]", "no translation"),
        ("self.out = np.random.normal()", "'normal' has no translation"),
        ("self.out = (self.row * 2)[0]", "write a loop"),
        ("self.tick()", "no recursion"),
        ("self.out = later; later += 1", "before it is set"),
        ("self.out = (x, y)", "needs a number"),
    ],
)
def test_what_cannot_be_translated_is_refused_with_its_block_and_line(tmp_path, line, cause):
    graph = own_graph(tmp_path, [line])
    last = len((tmp_path / "mine.py").read_text().splitlines())
    with pytest.raises(InputError, match=rf"mine\.py:{last}: block 'probe' cannot be exported: .*{cause}"):
        c_files(graph)


def test_a_clock_keeps_its_digits_in_single_precision_however_it_is_written(tmp_path):
    lines = [
        "step = self.dt_s; self.a += step",
        "later = self.b + self.dt_s; self.b = later",
        "self.c = (self.dt_s * (x > 0) + self.c) % 604800.0",
        "self.row[0] += self.dt_s if x > 0 else 0.0; self.d = self.row[0] - 1",
        "self.e = round(self.time_s + 86400.0, 3) - 86400.0 + self.dt_s",
    ]
    found = replayed(built(own_graph(tmp_path, lines, "abcde"), tmp_path, float32=True), {"x": np.ones(20_000)})
    np.testing.assert_allclose([found[name][-1] for name in "abcde"], 200, atol=2e-5)
