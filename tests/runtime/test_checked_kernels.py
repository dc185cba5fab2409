"""A user's kernel gives what Python gives, or a message with the block and the line."""

import collections
import enum
import itertools
import math
import os
import re
import signal
import subprocess
import sys
import threading
import time
import types

import numba
import numpy as np
import pytest

from stridegraph import InputError, Runner, build_graph
from stridegraph.blocks import Block, Input, Output
from stridegraph.cache import cache_folder
from stridegraph.runs.interruption import on_interruption
from stridegraph.runtime.fingerprints import fingerprint

PRELUDE = """import math
import numpy as np
from stridegraph.blocks import Array, Block, Input, Matrix, Output, State

BYTES = np.array([1, 200], dtype=np.uint8)

def pick(values, index):
    return values[index]

def maybe(a):
    if a > 0:
        found = 5
    return found

def depth(n):
    if n == 0:
        return 0.0
    return 1.0 + depth(n - 1)

def doubled(a, times):
    for _ in range(min(times, 70)):
        a *= 2
    return a
"""
HEAD = """
class Mine(Block):
    case: float = Input()
    first: float = Input()
    second: float = Input()
    row: Array = State([1.0, 2.0, 3.0])
    grid: Matrix = State([[1.0, 2.0], [3.0, 4.0]])
    count: int = Output()
    out: float = Output()

    def tick(self):
        a, b, x = int(self.first), int(self.second), self.first / self.second
        row, grid = self.row, self.grid
"""
EXPRESSIONS = [
    *("a + b", "a - b", "a * b", "a // b", "a % b", "a / b", "a ** b", "2 ** -b", "a ** -2", "pow(a, b)", "-a"),
    *("abs(a)", "a << b", "a >> b", "divmod(a, b)[0]", "doubled(a, b)", "maybe(a)", "depth(a)", "len(range(0, 6, b))"),
    *("int(x)", "round(x)", "math.floor(x)", "math.ceil(x)", "max(x, 1.0)", "min(1.0, x)", "np.int8(a)"),
    *(
        "row[a]",
        "grid[a, b]",
        "grid[a][b]",
        "pick(row, b)",
        "(4.0, 5.0)[a]",
        "row[1:][a]",
        "BYTES[1] + abs(a)",
        "1.5 / b",
        "BYTES[a % 2] - BYTES[b % 2]",
        "BYTES[a % 2] + BYTES[b % 2]",
    ),
]
NUMBERS = [0, 1, -1, 2, -3, 3, 12, 63, 64, 200, 2**32, 2**62, -(2**62)]
NO_MESSAGE_BELOW = 2**62
exec(PRELUDE, HELPERS := {})


@pytest.fixture(scope="module")
def mine(tmp_path_factory):
    cases = [*(f"self.out = {text}" for text in EXPRESSIONS), "self.count = x", "self.row[a] = 9", "self.count += x"]
    body = "".join(f"        if self.case == {number}: {line}\n" for number, line in enumerate(cases))
    (path := tmp_path_factory.mktemp("blocks") / "mine.py").write_text(PRELUDE + HEAD + body)
    wires = {name: name for name in ("case", "first", "second")}
    graph = {"inputs": list(wires), "blocks": {"probe": {"type": "mine", "in": wires}}, "outputs": ["probe.out"]}
    return Runner(build_graph(graph, blocks=[path]))


def by_python(text, a, b):
    """The value, or None where Python raises, wraps or would need more than 64 bits."""
    if ("**" in text or "pow" in text or "<<" in text) and abs(b) > 200:
        return None
    names = {"a": a, "b": b, "row": np.array([1.0, 2.0, 3.0]), "grid": np.array([[1.0, 2.0], [3.0, 4.0]])}
    with np.errstate(all="ignore", over="raise"):
        try:
            return eval(text, HELPERS | names | {"x": np.float64(a) / b})
        except Exception:
            return None


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_it_gives_pythons_value_or_names_the_line(mine, text):
    for a, b in itertools.product(NUMBERS, NUMBERS):
        expected = by_python(text, a, b)
        try:
            (found,) = mine.step(case=EXPRESSIONS.index(text), first=a, second=b).values()
        except InputError as error:
            in_helper = any(name in text for name in ("pick", "maybe", "depth", "doubled"))
            assert "block 'probe'" in str(error) and "mine.py:" in str(error)
            assert in_helper or f"self.out = {text}`" in str(error)
            refused = b > 63 if "<" in text or ">" in text else b < 0 and text in ("a ** b", "pow(a, b)")
            assert expected is None or refused or abs(expected) >= NO_MESSAGE_BELOW, (a, b, str(error))
        else:
            assert expected is not None or abs(b) > 200, (a, b, found)
            assert expected is None or found == pytest.approx(float(expected), rel=1e-15, nan_ok=True), (a, b)


def test_a_failure_in_a_helper_names_the_helpers_line(mine):
    with pytest.raises(InputError, match=r"mine\.py:8: IndexError.*`return values\[index\]`"):
        mine.step(case=EXPRESSIONS.index("pick(row, b)"), first=0, second=3)


def test_nan_is_no_whole_number(mine):
    with pytest.raises(InputError, match=r"NaN cannot become a whole number, in `.*self.count = x`"):
        mine.step(case=len(EXPRESSIONS), first=0, second=0)


@pytest.mark.parametrize("interpret", [False, True])
@pytest.mark.parametrize("second", [2, 0])
def test_an_int_field_drops_no_fraction(mine, interpret, second):
    runner = Runner(mine.graph, interpret=True) if interpret else mine
    runner.step(case=len(EXPRESSIONS), first=5, second=2)
    runner.step(case=len(EXPRESSIONS) + 2, first=4, second=2)
    assert runner.read("probe.count") == 4
    with pytest.raises(InputError, match=r"mine\.py:\d+: (Value|Overflow)Error"):
        runner.step(case=len(EXPRESSIONS) + 2, first=1, second=second)


def test_a_write_past_the_end_changes_nothing(mine):
    with pytest.raises(InputError, match="IndexError"):
        mine.step(case=len(EXPRESSIONS) + 1, first=3, second=1)
    assert mine.buffer("probe.grid").tolist() == [[1, 2], [3, 4]]


def single(kind):
    return build_graph(
        {"inputs": ["x"], "blocks": {"it": {"type": kind.type_name, "in": "x"}}, "outputs": ["it"]}, blocks=[kind]
    )


def test_the_checks_can_be_turned_off():
    class Wrapping(Block, checked=False):
        value: float = Input()
        out: float = Output()

        def tick(self):
            self.out = int(self.value) * 4

    assert Runner(single(Wrapping)).step(x=2**62) == {"it": 0}


@pytest.mark.parametrize("interpret", [False, True])
def test_comparisons_count_in_both_modes(interpret):
    class Votes(Block):
        value: float = Input()
        out: float = Output()

        def tick(self):
            high = self.value > 1
            self.out = (self.value > 0) + high + 10 * ((self.value > 0) - (self.value < 0))

    assert Runner(single(Votes), interpret=interpret).run({"x": [3, 0.5, -1]})["it"].tolist() == [12, 11, -10]


SETTING = 0


class Reads(Block):
    value: float = Input()
    out: float = Output()

    def tick(self):
        self.out = self.value * SETTING.LOW.value


@pytest.mark.parametrize("interpret", [False, True])
def test_a_constant_changed_within_the_process_takes_effect(monkeypatch, interpret):
    for ratio in (10, 25):
        monkeypatch.setitem(globals(), "SETTING", enum.IntEnum("Ratio", {"LOW": ratio}))
        assert Runner(single(Reads), interpret=interpret).step(x=2) == {"it": 2 * ratio}


def module_of(**members):
    module = types.ModuleType("settings")
    vars(module).update(members)
    return module


def defaulting(table):
    return lambda values=table: values[0]


@pytest.mark.parametrize(
    "pair",
    [
        [collections.namedtuple("Gains", names)(1, 2) for names in ("p i", "i p")],
        [collections.namedtuple("Gains", "p i", defaults=[value]) for value in (1, 2)],
        [enum.Enum("Gear", {"LOW": value}).LOW for value in (1, 2)],
        [(enum.IntEnum("Gear", {"LOW": value}),) for value in (1, 2)],
        [module_of(LOW=module_of(value=value)) for value in (1, 2)],
        [defaulting(np.arange(5000) == value) for value in (2500, 2501)],
        [lambda a, b: a, lambda b, a: b],
        [math.floor, np.floor],
        [1, 1.0],
        [0.0, -0.0],
        [np.zeros((2, 3)), np.zeros((3, 2))],
    ],
)
def test_values_that_differ_have_different_fingerprints(monkeypatch, pair):
    found = []
    for value in [*pair, pair[0]]:
        monkeypatch.setitem(globals(), "SETTING", value)
        found.append(fingerprint(Reads))
    assert found[0] == found[2] != found[1]


def test_a_kernel_that_reads_something_opaque_is_not_cached():
    halved = numba.vectorize(lambda value: value / 2)

    class Opaque(Block):
        value: float = Input()
        out: float = Output()

        def tick(self):
            self.out = halved(self.value)

    assert Runner(single(Opaque)).step(x=3) == {"it": 1.5}
    assert not list(cache_folder().glob("uncached*"))


class Wrap(Block):
    value: float = Input()
    out: float = Output()

    def tick(self):
        self.out = self.value
        while self.out > math.pi:
            self.out -= math.tau


def later(number):
    """Signal once this thread has spent a while in the loop, however busy the machine is."""
    clock = time.pthread_getcpuclockid(threading.get_ident())
    due_s = time.clock_gettime(clock) + 0.2

    def send():
        while time.clock_gettime(clock) < due_s:
            time.sleep(0.02)
        os.kill(os.getpid(), number)

    threading.Thread(target=send, daemon=True).start()


@pytest.mark.parametrize("interpret", [False, True])
def test_ctrl_c_stops_a_loop_that_never_ends(interpret):
    runner = Runner(single(Wrap), interpret=interpret)
    later(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt) as caught:
        runner.run({"x": [1, math.inf]})
    assert re.match(r"block 'it' .* at tick 1: .*test_checked_kernels.py:\d+", caught.value.__notes__[0])
    assert runner.step(x=4)["it"] == 4 - math.tau


@pytest.mark.parametrize("interpret", [False, True])
def test_a_request_to_end_in_good_order_stops_it_too(interpret):
    runner = Runner(single(Wrap), interpret=interpret)
    with pytest.raises(InputError, match="its loop had not ended"), on_interruption(lambda: None):
        later(signal.SIGTERM)
        runner.step(x=math.inf)


def test_sigterm_stops_the_command_and_names_the_line(tmp_path):
    (tmp_path / "spin.py").write_text(
        "from stridegraph.blocks import Block, Output\n"
        "class Spin(Block):\n"
        "    out: float = Output()\n"
        "    def tick(self):\n"
        "        while self.out < 1: self.out *= 2\n"
    )
    (tmp_path / "spin.yaml").write_text("format: 1\nblocks: {spin: {type: spin}}\noutputs: [spin]\n")
    Runner(build_graph({"blocks": {"spin": {"type": "spin"}}, "outputs": ["spin"]}, blocks=[tmp_path / "spin.py"]))
    # The timer counts processor time, so it fires inside the loop however busy the machine is.
    script = (
        "import os, signal, stridegraph.cli, stridegraph.runtime.compiled as compiled\n"
        "advance = compiled.CompiledScheduler.advance\n"
        "signal.signal(signal.SIGVTALRM, lambda *_: os.kill(os.getpid(), signal.SIGTERM))\n"
        "compiled.CompiledScheduler.advance = lambda *a: (signal.setitimer(signal.ITIMER_VIRTUAL, 0.1), advance(*a))\n"
        "stridegraph.cli.main()\n"
    )
    words = ["run", "--graph", "spin.yaml", "--blocks", "spin.py", "--duration", "1"]
    done = subprocess.run([sys.executable, "-c", script, *words], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 128 + signal.SIGTERM
    assert "spin.py:5" in done.stderr and "Traceback" not in done.stderr
