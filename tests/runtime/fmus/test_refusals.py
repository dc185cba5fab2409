"""What goes wrong with an FMU is named, and leaves nothing behind."""

import signal
import struct
import zipfile
from pathlib import Path

import numpy as np
import pytest

import stridegraph
from stridegraph import Runner, build_graph
from stridegraph.errors import InputError
from stridegraph.runtime.export.files import c_files
from tests.runtime.fmus.cart import BAD_GET, BAD_START, CTRL_C, DISCARD, END, ERROR, WARN, alone, cart, fmpy, loop


@pytest.fixture
def refusal(scratch):
    def message(graph, file, **options):
        working, options = Path.cwd(), {"duration_s": 1, "report": False, "interpret": True} | options
        with pytest.raises(InputError) as caught:
            stridegraph.run(graph=graph, fmus={"plant": file}, **options)
        assert not list(scratch.iterdir()) and Path.cwd() == working
        return str(caught.value)

    return message


@pytest.mark.parametrize("interpret", [False, True])
@pytest.mark.parametrize(
    ("version", "fault", "words"),
    [
        (2, ERROR, "failed at 0.25 s: in the step to 0.26 s, fmi2DoStep answered 'error': the wheel came off at 0.25"),
        (2, DISCARD, "fmi2DoStep answered 'discard': the wheel came off at 0.25"),
        (3, DISCARD, "fmi3DoStep answered 'discard': the wheel came off at 0.25"),
        (3, END, "failed at 0.25 s: it ended the simulation"),
        (2, BAD_GET, "failed at 0 s: fmi2GetReal answered 'error': the dial broke"),
        (3, BAD_START, "fmi3ExitInitializationMode answered 'error': no wheels"),
    ],
)
def test_a_failure_gives_the_block_the_time_and_the_log(version, fault, words, interpret, tmp_path, refusal):
    graph = loop(start=["fault", "fault_s"], values=[fault, 0.25])
    message = refusal(graph, cart(tmp_path, version), interpret=interpret)
    assert message.startswith("block 'plant'") and words in message


def test_ctrl_c_is_not_lost_in_the_logger(tmp_path):
    runner = Runner(build_graph(loop(start="fault", values=CTRL_C)), fmus={"plant": cart(tmp_path)})
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            runner.run(ticks=100)
    finally:
        signal.signal(signal.SIGINT, usual)


def test_warnings_are_passed_on(tmp_path):
    file = cart(tmp_path, 3, edit=("<CoSimulation", '<CoSimulation fixedInternalStepSize="0.004"'))
    runner = Runner(build_graph(loop(start="fault", values=WARN)), fmus={"plant": file})
    runner.run(ticks=100)
    assert len(runner.warnings) == 4
    assert "warned: the wheel is loose" in runner.warnings[0] and "steps of 0.004 s" in runner.warnings[3]


@pytest.mark.parametrize("interpret", [False, True])
@pytest.mark.parametrize("value", [np.nan, np.inf, 127.6, -129])
def test_an_integer_input_is_never_wrapped(value, interpret, tmp_path):
    runner = Runner(build_graph(alone(["gear"])), fmus={"plant": cart(tmp_path, 3)}, interpret=interpret)
    with pytest.raises(InputError, match=f"at 0.02 s: its input 'gear' is of type Int8, which cannot hold {value}"):
        runner.run({"u0": [127, -128, value]})


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"outputs": "sped"}, "no variable 'sped'; did you mean 'speed'?"),
        ({"inputs": "Force"}, "did you mean 'force'?"),
        ({"start": "mass", "values": 1}, "did you mean 'body.mass'?"),
        ({"inputs": "speed"}, "'speed' is not an input (its causality is output"),
        ({"inputs": ""}, "the FMU has 5 input(s); list those to set in `inputs`: force, gear, brake, pair[1], pair[2]"),
        ({"outputs": ""}, "the FMU has 4 outputs; list those to read in `outputs`: speed, steps"),
        ({"outputs": "label"}, "'label' is of type String"),
        ({"outputs": "pair"}, "from pair[1] to pair[2]"),
        ({"outputs": "pair[0]"}, "from pair[1] to pair[2]"),
        ({"inputs": "pair[1]"}, "name all 2 of 'pair'"),
        ({"inputs": ["force", "gear"]}, "inputs names 2 variable(s), but `in` has 1"),
        ({"start": "steps", "values": 1}, "'steps' takes no start value"),
        ({"start": "gear", "values": 1.5}, "'gear' takes whole numbers from -128 to 127, not 1.5"),
        ({"start": "brake", "values": 2}, "from 0 to 1"),
        ({"start": ["trim", "trim"], "values": [1, 2]}, "set twice"),
        ({"start": "trim"}, "start names 1 variable(s), but values has 0"),
        ({"feedthrough": True}, "algebraic loop"),
    ],
)
def test_wrong_variables(parameters, words, tmp_path, refusal):
    assert words in refusal(loop(**parameters), cart(tmp_path, 3))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"edit": ("<CoSimulation", "<ModelExchange")}, "for model exchange only"),
        ({"edit": ('"2.0"', '"1.0" numberOfContinuousStates="0" modelIdentifier="cart"')}, "FMI 1.0"),
        ({"edit": ("</fmiModelDescription>", "")}, "modelDescription.xml cannot be read"),
        ({"edit": ('Identifier="cart"', 'Identifier="../cart"')}, "is not a name"),
        ({"edit": ('guid="cart"', 'guid="other"')}, "could not be instantiated: wrong guid other"),
        ({"edit": ('Reference="0"', 'Reference="-1"')}, "holds a bad number"),
        ({"platform": "sparc-solaris"}, "no binary for this platform"),
        ({"files": {f"binaries/{fmpy.platform}/cart{fmpy.sharedLibraryExtension}": "text"}}, "does not load here"),
        ({"files": {"resources/../../beside": ""}}, "leaves its folder"),
        ({"files": {"/beside": ""}}, "leaves its folder"),
        ({"files": {"..\\beside": ""}}, "leaves its folder"),
    ],
)
def test_unusable_fmus(changes, words, tmp_path, refusal):
    assert words in refusal(loop(), cart(tmp_path, **changes))


def test_damaged_files(tmp_path, refusal):
    whole, file = cart(tmp_path).read_bytes(), tmp_path / "bad.fmu"
    size_at = whole.rindex(b"PK\x01\x02") + 24
    for content, words in [
        (b"", "damaged"),
        (whole[: len(whole) // 2], "damaged"),
        (whole[:1500] + bytes(200) + whole[1700:], "damaged"),
        (whole[:size_at] + struct.pack("<I", 3 * 10**9) + whole[size_at + 4 :], "may unpack to at most"),
    ]:
        file.write_bytes(content)
        assert words in refusal(loop(), file)
    zipfile.ZipFile(file, "w").close()
    assert "no modelDescription.xml" in refusal(loop(), file)
    assert "no such file" in refusal(loop(), tmp_path / "absent.fmu")
    assert "this is a folder" in refusal(loop(), tmp_path)


def test_snapshots_need_the_same_fmu_and_one_that_can_save(tmp_path, refusal):
    saved, file = tmp_path / "saved.json", cart(tmp_path)
    stridegraph.run(graph=loop(), fmus={"plant": file}, duration_s=0.1, snapshot=saved, report=False)
    file = cart(tmp_path, edit=('canSerializeFMUstate="true"', ""))
    assert "taken with another FMU" in refusal(loop(), file, resume=saved)
    assert "cannot save its state" in refusal(loop(), file, snapshot=saved, duration_s=1e5)


def test_a_graph_alone_runs_no_fmu(tmp_path, refusal):
    graph = build_graph(loop())
    with pytest.raises(InputError, match=r"--fmu plant=FILE\.fmu"):
        Runner(graph)
    with pytest.raises(InputError, match="no fmu block 'plan'; did you mean 'plant'"):
        Runner(graph, fmus={"plan": "cart.fmu"})
    with pytest.raises(InputError, match="'plant' cannot be linearized"):
        stridegraph.linearize(graph)
    with pytest.raises(InputError, match="an FMU cannot be exported"):
        c_files(graph, False)
    restarting = loop()
    restarting["blocks"]["plant"] |= {"enable": "target", "when_disabled": "reset"}
    assert "cannot start again within a run" in refusal(restarting, cart(tmp_path))
