"""Building the FMU in cart.c, which owes nothing to our exporter."""

import functools
import re
import shutil
import subprocess
import tempfile
import zipfile
from pathlib import Path

import pytest

fmpy = pytest.importorskip("fmpy")

WARN, DISCARD, ERROR, FATAL, END, BAD_START, BAD_GET, CTRL_C = range(1, 9)
_FIXED = 'causality="parameter" variability="fixed"'
_VARIABLES = [
    ("force", "Real", "Float64", 'causality="input"', 'start="0"'),
    ("speed", "Real", "Float64", 'causality="output" initial="exact"', 'start="0"'),
    ("body.mass", "Real", "Float64", _FIXED, 'start="2" min="0.1"'),
    ("drag[1,1]", "Real", "Float64", 'causality="parameter" variability="tunable"', 'start="1"'),
    ("gear", "Integer", "Int8", 'causality="input" variability="discrete"', 'start="1"'),
    ("brake", "Boolean", "Boolean", 'causality="input" variability="discrete"', 'start="false"'),
    ("steps", "Integer", "UInt64", 'causality="output" variability="discrete"', ""),
    ("moving", "Boolean", "Boolean", 'causality="output" variability="discrete"', ""),
    ("time", "Real", "Float64", 'causality="independent"', ""),
    ("fault", "Integer", "Int32", _FIXED, 'start="0"'),
    ("fault_s", "Real", "Float64", _FIXED, 'start="0"'),
    ("echo", "Real", "Float32", 'causality="output"', ""),
    ("trim", "Real", "Float32", _FIXED, 'start="0"'),
]
_PAIR = '<Float64 name="pair" valueReference="13" causality="input" start="0 0"><Dimension start="2"/></Float64>'


@functools.cache
def library(version):
    if not shutil.which("cc"):
        pytest.skip("building the test's FMU needs a C compiler")
    with tempfile.TemporaryDirectory() as folder:
        headers, source = Path(fmpy.__file__).with_name("c-code"), Path(__file__).with_suffix(".c")
        command = ["cc", "-shared", "-fPIC", f"-DFMI={version}", f"-I{headers}", source, "-lm", "-o", f"{folder}/cart"]
        # The standard wants every function exported, even those that are never called.
        names = re.findall(
            rf"#define (fmi{version}\w+) +fmi{version}FullName", (headers / f"fmi{version}Functions.h").read_text()
        )
        rest = Path(folder, "rest.c")
        rest.write_text("".join(f"__attribute__((weak)) int {name}(void) {{ return 3; }}\n" for name in names))
        subprocess.run([*command, rest], check=True)
        return Path(folder, "cart").read_bytes()


def description(version):
    variables, state = "", "FMUstate" if version == 2 else "FMUState"
    for number, (name, old, new, role, value) in enumerate([*_VARIABLES, ("label", "String", "String", _FIXED, "")]):
        named = f'name="{name}" valueReference="{number if name != "label" else 99}" {role}'
        two = f"<ScalarVariable {named}><{old} {value}/></ScalarVariable>"
        variables += two if version == 2 else f"<{new} {named} {value}/>"
    return (
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="cart" guid="cart" instantiationToken="cart">'
        f'<CoSimulation modelIdentifier="cart" canGetAndSet{state}="true" canSerialize{state}="true"/>'
        '<LogCategories><Category name="logAll"/><Category name="logStatusDiscard"/></LogCategories>'
        f"<ModelVariables>{variables}{_PAIR * (version == 3)}</ModelVariables><ModelStructure/></fmiModelDescription>"
    )


def cart(folder, version=2, edit=("", ""), platform=None, files=None):
    """`edit` replaces text in the description, and `files` adds or replaces members."""
    platform = platform or (fmpy.platform if version == 2 else fmpy.platform_tuple)
    members = {"modelDescription.xml": description(version).replace(*edit)}
    members[f"binaries/{platform}/cart{fmpy.sharedLibraryExtension}"] = library(version)
    with zipfile.ZipFile(path := folder / f"cart{version}.fmu", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (members | (files or {})).items():
            archive.writestr(name, content)
    return path


def loop(**parameters):
    """Speed control with a PI controller."""
    plant = {"type": "fmu", "in": "control", "params": {"inputs": "force", "outputs": "speed", **parameters}}
    blocks = {
        "target": {"type": "constant", "params": {"value": 1}},
        "control": {"type": "pid", "in": {"setpoint": "target", "measurement": "plant"}, "params": {"kp": 4, "ki": 3}},
        "plant": plant,
    }
    return {"format": 1, "blocks": blocks, "outputs": {"speed": "plant", "force": "control"}}


def alone(inputs=("force",), outputs=("speed",), entry=None, **parameters):
    """The cart, driven by the graph's inputs `u0`, `u1`, ..."""
    wires = [f"u{index}" for index in range(len(inputs))]
    parameters |= {"inputs": list(inputs), "outputs": list(outputs)}
    plant = {"type": "fmu", "params": parameters, **({"in": wires} if wires else {}), **(entry or {})}
    names = [*wires, *(["go"] if "go" in (entry or {}).values() else [])]
    return {"format": 1, "inputs": names, "blocks": {"plant": plant}, "outputs": {"y": "plant"}}
