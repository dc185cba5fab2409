"""fmpy finds no fault in an exported FMU, and gets the engine's values from it."""

import contextlib
import ctypes
import math
import sys
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy import fmi2
from fmpy.fmi1 import FMICallException
from fmpy.logging import addLoggerProxy
from fmpy.validation import validate_fmu

from stridegraph import InputError, Runner, build_graph, load_graph
from stridegraph.api.exporting import ExportJob
from stridegraph.api.options import GraphOptions
from stridegraph.runtime.export import fmu_binary
from stridegraph.runtime.export.fmu import fmu_file
from stridegraph.runtime.export.fmu_parameters import parameter_variables
from stridegraph.runtime.export.fmu_units import base_unit
from stridegraph.runtime.export.program import translated_program
from tests.blocks.test_contract import interpreted, rig
from tests.runtime.export.building import STRICT, assert_same_bits, checked, columns_of, needs

EXAMPLES = Path(__file__).parents[3] / "examples"
BLOCKS = """
from typing import Literal
from stridegraph.blocks import Array, Block, Input, Output, Parameter, State, Vector2

class Picky(Block):
    x: float = Input(optional=True)
    times: int = Parameter(2, minimum=1, maximum=9)
    negated: bool = Parameter(False)
    side: Literal["left", "right"] = Parameter("left")
    ends: Vector2 = Parameter((1.0, 2.0), unit="m", minimum=0)
    row: Array = State([1.0, 2.0])
    out: float = Output()

    def tick(self):
        self.out = self.times * (self.ends[0] if self.side == "left" else self.ends[1]) * (-1 if self.negated else 1)
        if self.x > 0:
            self.out += self.row[int(self.x)]
"""
LOOP = """
format: 1
rate_hz: 10
solver: rk4
parameters:
  strength: {default: 2, minimum: 0, maximum: 50, unit: 1/s}
  half: 3
inputs:
  x: {unit: m/s^2, description: A push.}
  v: {size: 2, between: hold}
  index: {optional: true}
blocks:
  scaled: {type: gain, in: v, params: {gain: $strength}}
  uneven: {type: gain, in: v, params: {gain: [1, -1]}}
  direct: {type: gain, in: x, params: {gain: $strength}}
  twice: {type: gain, in: x, params: {gain: 2 * $half}}
  plant: {type: transfer_function, in: x, params: {domain: continuous, numerator: [1], denominator: [1, 2, 3]}}
  late: {type: delay, in: direct}
  wave: {type: sine, params: {frequency_hz: 0.37}}
  picky: {type: picky, in: index}
  chart:
    type: statechart
    in: [wave]
    chart:
      states: [low, high]
      transitions:
        - {source: low, dest: high, when: wave > 0.5, emit: rose}
        - {source: high, dest: low, when: wave < 0}
outputs: [scaled, uneven, direct, twice, plant, late, wave, picky]
tables:
  rises: {trigger: chart.rose, columns: {where: plant}}
"""
TICKS = 60
INPUTS = {"x": np.random.default_rng(0).normal(size=TICKS), "v": np.random.default_rng(1).normal(size=(TICKS, 2))}
STILL = {"x": 1.5, "v_0": 1.0, "v_1": 2.0}
PRINTING_LOGGER = fmi2.fmi2CallbackLoggerTYPE(fmi2.printLogMessage)


@pytest.fixture(autouse=True)
def printed_messages():
    """fmpy has one logger for the whole process, which an earlier test's `fmu` block may have taken."""
    addLoggerProxy(ctypes.byref(fmi2.fmi2CallbackFunctions(logger=PRINTING_LOGGER)))


class Exported:
    def __init__(self, graph, folder, float32=False):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("CC", needs("gcc"))
            patch.setattr(fmu_binary, "_FLAGS", (*fmu_binary._FLAGS, *STRICT, "-O0"))
            name, content, self.warnings = fmu_file(graph, float32)
        self.graph, self.path = graph, str(folder / name)
        Path(self.path).write_bytes(content)
        assert validate_fmu(self.path) == []
        self.folder = fmpy.extract(self.path, str(folder / "unzipped"))
        self.description = fmpy.read_model_description(self.folder)
        self.variables = {each.name: each for each in self.description.modelVariables}

    def simulate(self, **options):
        return fmpy.simulate_fmu(self.folder, model_description=self.description, **options)

    @contextlib.contextmanager
    def running(self, **values):
        fmu = fmpy.instantiate_fmu(self.folder, self.description)
        try:
            self.begin(fmu, **values)
            yield fmu
        finally:
            fmu.freeInstance()

    def begin(self, fmu, **values):
        fmu.setupExperiment(startTime=0)
        fmu.enterInitializationMode()
        self.set(fmu, values)
        fmu.exitInitializationMode()

    def _call(self, fmu, verb, name, *values):
        kind = self.variables[name].type.replace("Enumeration", "Integer")
        return getattr(fmu, verb + kind)([self.variables[name].valueReference], *values)

    def set(self, fmu, values):
        for name, value in values.items():
            self._call(fmu, "set", name, [value])

    def get(self, fmu, name):
        return self._call(fmu, "get", name)[0]

    def stepped(self, fmu, inputs, ticks):
        """Set the inputs, read the outputs, step."""
        columns, rate_hz = columns_of(inputs), self.graph.rate_hz
        outputs = [each for each in self.variables.values() if each.causality == "output" and each.type == "Real"]
        rows = []
        for tick in ticks:
            self.set(fmu, {name: column[tick] for name, column in columns.items()})
            rows.append(fmu.getReal([each.valueReference for each in outputs]))
            fmu.doStep(tick / rate_hz, 1 / rate_hz)
        return dict(zip((each.name for each in outputs), np.transpose(rows), strict=True))


@pytest.fixture(scope="module")
def loop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loop")
    (folder / "picky.py").write_text(BLOCKS)
    return Exported(build_graph(LOOP, blocks=[folder / "picky.py"]), folder)


def engine(graph, inputs=INPUTS):
    return Runner(graph, interpret=True).run(inputs)


def still(graph, ticks=TICKS):
    return engine(graph, {"x": np.full(ticks, 1.5), "v": np.tile([1.0, 2.0], (ticks, 1))})


def test_shipped_blocks_with_each_kind_of_parameter(tmp_path):
    names = ("butterworth", "constant", "noise", "pid", "saturation", "state_space", "transfer_function")
    graph, inputs = rig(names)
    exported = Exported(graph, tmp_path)
    with exported.running() as fmu:
        for name, variable in exported.variables.items():
            if variable.causality == "parameter":  # As some importers do, which must change nothing.
                start = {"Real": float, "Boolean": "true".__eq__}.get(variable.type, int)(variable.start)
                np.testing.assert_equal(exported.get(fmu, name), start, err_msg=name)
                exported.set(fmu, {name: start})
        found = exported.stepped(fmu, inputs, range(len(next(iter(inputs.values())))))
    for name in names:
        assert_same_bits(found, interpreted(name, False))


def test_a_closed_loop_in_both_precisions(tmp_path):
    graph = load_graph(EXAMPLES / "pid_loop.yaml")
    expected = Runner(graph.with_settings({"controller.kp": 6.1}), interpret=True).run(ticks=301).signals
    options = {"stop_time": 3, "output_interval": 0.01, "start_values": {"controller.kp": 6.1}}
    assert_same_bits(Exported(graph, tmp_path).simulate(**options), expected)
    error = np.abs(Exported(graph, tmp_path, float32=True).simulate(**options)["position"] - expected["position"])
    assert 0 < error.max() < 1e-5


def test_set_then_read_gives_every_output_and_row(loop):
    expected = engine(loop.graph)
    with loop.running() as fmu:
        found = loop.stepped(fmu, INPUTS, range(TICKS))
        assert loop.get(fmu, "rises.rows") == len(expected.tables["rises"]["where"]) == 3
    assert_same_bits(found, expected.signals)
    assert math.isnan(found["rises.where"][0])
    for name, column in expected.tables["rises"].items():
        assert list(dict.fromkeys(each for each in found[f"rises.{name}"] if not math.isnan(each))) == list(column)


def test_read_then_set_delays_only_what_feeds_through(loop):
    columns, expected = {"time": np.arange(TICKS) * 0.1, **columns_of(INPUTS)}, engine(loop.graph).signals
    table = np.rec.fromarrays(list(columns.values()), names=list(columns))
    found = loop.simulate(stop_time=5.9, output_interval=0.1, input=table)
    assert_same_bits(found, {name: expected[name] for name in ("plant", "late", "wave")})
    np.testing.assert_array_equal(found["direct"], [expected["direct"][0], *expected["direct"][:-1]])
    reads = {each.variable.name: [read.name for read in each.dependencies] for each in loop.description.outputs}
    assert [reads[name] for name in ("plant", "late", "direct", "scaled_1")] == [[], [], ["x"], ["v_0", "v_1"]]


@pytest.mark.parametrize(("start_s", "step_s"), [(0, 0.7), (0, 0.025), (0, 0.13), (1.2, 0.1), (1.25, 0.1)])
def test_any_step_and_start_give_the_last_tick(loop, start_s, step_s):
    found = loop.simulate(start_time=start_s, stop_time=5.6, output_interval=step_s, start_values=dict(STILL))
    ticks, expected = np.floor(found["time"] * 10 + 1e-9).astype(int), still(loop.graph)
    assert_same_bits(found, {name: values[ticks] for name, values in expected.signals.items()})
    assert found["rises.rows"][-1] == np.sum(expected.tables["rises"]["time_s"] <= 5.6) == 2


def test_an_input_set_between_ticks_waits_for_the_next(loop):
    with loop.running(**STILL) as fmu:
        fmu.doStep(0, 0.05)
        loop.set(fmu, {"x": 7})
        assert loop.get(fmu, "direct") == 3
        fmu.doStep(0.05, 0.05)
        assert (loop.get(fmu, "direct"), loop.get(fmu, "late")) == (14, 3)


def test_summed_steps_do_not_drift(loop):
    with loop.running(**STILL) as summing, loop.running(**STILL) as leaping:
        summing.doStep(0, 200_000)
        leaping.setFMUstate(summing.getFMUstate())
        time_s = 200_000.0
        for _ in range(20_000):
            summing.doStep(time_s, 0.1 / 4)
            time_s += 0.1 / 4
        leaping.doStep(200_000, 500)
        assert time_s < 200_500 - 1e-7, "the importer's clock is over a millionth of a tick behind"
        assert loop.get(summing, "wave") == loop.get(leaping, "wave")


def test_parameters_are_tuned_between_steps(loop):
    runner = Runner(loop.graph, interpret=True)
    runner.run({name: values[:20] for name, values in INPUTS.items()})
    same = {"strength": 5, "twice.gain": 4, "picky.times": 7, "picky.negated": True}
    runner.configure(same | {"uneven.gain": [1, 9], "picky.side": "right", "picky.ends": [1, 0.25]})
    with loop.running() as fmu:
        loop.stepped(fmu, INPUTS, range(20))
        loop.get(fmu, "picky")
        loop.set(fmu, same | {"uneven.gain_1": 9, "picky.side": 2, "picky.ends_1": 0.25})
        assert loop.get(fmu, "picky") == -1.75
        found = loop.stepped(fmu, INPUTS, range(20, TICKS))
    assert_same_bits(found, runner.run({name: values[20:] for name, values in INPUTS.items()}).signals)


def test_what_the_importer_is_told(loop):
    strength, half, x = (loop.variables[name] for name in ("strength", "half", "x"))
    assert (strength.variability, strength.unit, float(strength.min), float(strength.max)) == ("tunable", "1/s", 0, 50)
    assert (half.variability, float(half.start)) == ("constant", 3)
    assert (x.unit, x.description, x.variability) == ("m/s^2", "A push.", "continuous")
    assert (loop.variables["v_0"].variability, loop.variables["late.ticks"].variability) == ("discrete", "constant")
    assert not {"scaled.gain", "direct.gain"} & loop.variables.keys()
    assert [item.name for item in loop.variables["picky.side"].declaredType.items] == ["left", "right"]
    assert loop.description.variableNamingConvention == "flat", "`twice` cannot be a variable and a branch"
    for source in Path(loop.folder, "sources").glob("*.c"):
        checked(needs("clang"), "-std=c99", *STRICT, "-fsyntax-only", source)


def test_a_graphs_parameter_reaches_through_subgraphs(tmp_path):
    part = (
        "format: 1\nparameters: {k: 1}\ninputs: [x]\noutputs: [g]\nblocks: {g: {type: gain, in: x, params: {gain: $k}}}"
    )
    (tmp_path / "part.yaml").write_text(part)
    given = {"a": "$plain", "b": "$plain", "c": "$base", "d": "$derived", "e": "$plain", "f": "$mixed"}
    blocks = {name: {"type": "part.yaml", "in": "x", "params": {"k": value}} for name, value in given.items()}
    blocks["late"] = {"type": "delay", "in": "x", "params": {"initial": "$mixed"}}
    parameters = {"plain": 2, "base": 3, "derived": "2 * $base", "mixed": 4}
    content = {"parameters": parameters, "inputs": ["x"], "blocks": blocks, "outputs": list(blocks)}
    graph = build_graph(content, settings={"e.k": 2}, file=str(tmp_path / "top.yaml"))
    found = {
        each.name: len(each.places) for each in parameter_variables(translated_program(graph).model) if each.places
    }
    assert found == {"plain": 2, "derived": 1, "c.k": 1, "e.k": 1, "f.k": 1}


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("strength", 51, "'strength' must be from 0 to 50, not 51"),
        ("strength", math.nan, "'strength' must be from"),
        ("picky.side", 0, "'picky.side' must be from 1 to 2"),
        ("picky.times", 10, "'picky.times' must be from 1 to 9"),
        ("half", 1, "'half' is fixed; export again with --set"),
        ("late", 1, "'late' is an output"),
    ],
)
def test_a_wrong_setting_is_refused(loop, name, value, message, capsys):
    with loop.running() as fmu, pytest.raises(FMICallException):
        loop.set(fmu, {name: value})
    assert message in capsys.readouterr().out


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fmu: fmu.doStep(0.5, 0.1), "starts at 0.5 s, but the FMU is at 0 s"),
        (lambda fmu: fmu.doStep(0, -0.1), "is not possible"),
        (lambda fmu: fmu.doStep(0, math.inf), "is not possible"),
        (lambda fmu: fmu.getReal([9999]), "value reference 9999"),
        (lambda fmu: fmu.getInteger([0]), "no variable of this type"),
        (lambda fmu: (fmu.reset(), fmu.doStep(0, 0.1)), "not allowed before initialization"),
        (lambda fmu: (fmu.reset(), fmu.setupExperiment(startTime=-1)), "start time must be from 0"),
        (lambda fmu: (fmu.reset(), fmu.setupExperiment(startTime=1.7e9)), "start time must be from 0"),
    ],
)
def test_a_wrong_call_is_refused(loop, call, message, capsys):
    with loop.running() as fmu, pytest.raises(FMICallException):
        call(fmu)
    assert message in capsys.readouterr().out


def test_an_input_that_is_never_set_is_nan_with_a_warning(loop, capsys):
    found = loop.simulate(stop_time=1, output_interval=0.1, start_values={"v_0": 1, "v_1": 1})
    assert np.isnan(found["direct"]).all()
    assert capsys.readouterr().out.strip() == "[WARNING] input 'x' is not set, so it is NaN"


def test_states_move_between_instances_and_reset_forgets(loop, capsys):
    expected = engine(loop.graph).signals
    rest = {name: values[20:] for name, values in expected.items()}
    with loop.running() as first, loop.running(strength=9) as second:
        loop.stepped(first, INPUTS, range(20))
        saved = first.getFMUstate()
        loop.stepped(second, INPUTS, range(7))
        assert_same_bits(loop.stepped(first, INPUTS, range(20, TICKS)), rest)
        loop.get(first, "plant")
        first.setFMUstate(saved)
        assert loop.get(first, "plant") == rest["plant"][0]
        content = first.serializeFMUstate(saved)
        first.freeFMUstate(saved)
        second.setFMUstate(second.deSerializeFMUstate(content))
        assert_same_bits(loop.stepped(second, INPUTS, range(20, TICKS)), rest)
        loop.set(second, {"strength": 9})
        second.reset()
        loop.begin(second)
        assert_same_bits(loop.stepped(second, INPUTS, range(TICKS)), expected)
        flipped = content[:99] + bytes([content[99] ^ 1]) + content[100:]
        for wrong, message in ((content[:-1], "damaged"), (flipped, "damaged"), (b"x" + content[1:], "not from this")):
            with pytest.raises(FMICallException):
                first.deSerializeFMUstate(wrong)
            assert message in capsys.readouterr().out


def test_a_fault_ends_the_run_unless_other_inputs_avoid_it(loop, capsys):
    with loop.running(**STILL, index=5) as fmu:
        assert math.isnan(loop.get(fmu, "picky"))
        loop.set(fmu, {"index": 1})
        assert loop.get(fmu, "picky") == 4
        fmu.doStep(0, 0.3)
        saved = fmu.getFMUstate()
        loop.set(fmu, {"index": 5})
        for call in (fmu.terminate, lambda: fmu.doStep(0.3, 1)):
            capsys.readouterr()
            fmu.setFMUstate(saved)
            loop.set(fmu, {"index": 5})
            with pytest.raises(FMICallException):
                call()
            assert "[ERROR] at 0.3 s: picky.py:17" in capsys.readouterr().out
        with pytest.raises(FMICallException):
            loop.get(fmu, "picky")


def test_users_text_stays_text(tmp_path, capsys):
    text = '"/><a> &amp; ]]> */ %s #r1# @NAME@ é\x01\n\ud800'
    content = {
        "description": text,
        "inputs": {"time": {"unit": text, "description": text}, "x": {}},
        "blocks": {"int": {"type": "gain", "in": "x", "params": {"gain": 3}}},
        "outputs": {"x": "int", "x_": "time"},
    }
    exported = Exported(build_graph(content, file="2 <é> & %s.yaml"), tmp_path)
    shown = '"/><a> &amp; ]]> */ %s #r1# @NAME@ é\ufffd \ufffd'
    assert exported.description.modelName == "2 <é> & %s"
    assert exported.description.description == exported.variables["time_"].unit == shown
    assert [each.split(" in the")[0] for each in exported.warnings] == [
        "the input 'time' is 'time_'",
        "the output 'x' is 'x__'",
    ]
    found = exported.simulate(stop_time=0.1, start_values={"time_": 4, "x": 2})
    assert (found["x__"][-1], found["x_"][-1]) == (6, 4)


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("m/s²", {"m": 1, "s": -2}),
        ("m / s / s", {"m": 1, "s": -2}),
        ("N m", {"kg": 1, "m": 2, "s": -2}),
        ("m^2/s^4", {"m": 2, "s": -4}),
        ("1/s", {"s": -1}),
        ("ms", {"s": 1, "factor": 1e-3}),
        ("km/h", {"m": 1, "s": -1, "factor": 1 / 3.6}),
        ("°/s", {"rad": 1, "s": -1, "factor": math.radians(1)}),
        ("µT", {"kg": 1, "s": -2, "A": -1, "factor": 1e-6}),
        ("°C", {"K": 1, "offset": 273.15}),
        *((unit, None) for unit in ("g", "dB", "10 m", "J/kg K", "m/")),
    ],
)
def test_units(unit, expected):
    found = base_unit(unit)
    assert found is None if expected is None else {key: float(found[key]) for key in found} == pytest.approx(expected)


def export(folder):
    return ExportJob(GraphOptions(graph=str(EXAMPLES / "thermostat.yaml")), "fmu", folder).perform().files


def test_an_export_is_the_same_each_time_and_replaces_only_its_own(tmp_path):
    needs("gcc")
    (path,) = export(tmp_path)
    first = path.read_bytes()
    assert (export(tmp_path), path.read_bytes()) == ([tmp_path / "thermostat.fmu"], first)
    with zipfile.ZipFile(path, "a") as archive:
        assert {each.date_time[0] for each in archive.infolist()} == {1980}
        archive.comment = b""
    with pytest.raises(InputError, match="not written by an export"):
        export(tmp_path)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"CC": "", "PATH": ""}, "needs a C compiler: install gcc or clang"),
        ({"CC": "no-such-compiler -O1"}, "there is no 'no-such-compiler'"),
        ({"CC": "gcc --no-such-option"}, "(?s)could not build the FMU.*no-such-option"),
    ],
)
def test_no_compiler(variables, message, tmp_path, monkeypatch):
    needs("gcc")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=message):
        export(tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_no_fmpy(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(InputError, match=r"pip install 'stridegraph\[fmu\]'"):
        export(tmp_path)
