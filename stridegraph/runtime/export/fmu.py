"""A graph as an FMI 2.0 co-simulation FMU."""

import io
import uuid
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.runtime.export.fmu_binary import Toolchain
from stridegraph.runtime.export.fmu_description import model_description, one_line
from stridegraph.runtime.export.fmu_parameters import parameter_variables
from stridegraph.runtime.export.fmu_variables import Use, Variable, input_variables, output_variables
from stridegraph.runtime.export.program import Program, translated_program
from stridegraph.runtime.export.replay import filled_template, quoted
from stridegraph.runtime.export.text import real_literal

_MARK = b"Exported by stridegraph"


class Fmu(NamedTuple):
    name: str
    content: bytes
    warnings: list[str]


def fmu_file(graph: Graph, float32: bool = False) -> Fmu:
    toolchain = Toolchain()
    if not graph.outputs and not graph.tables:
        raise InputError(f"{graph.name} has no outputs or tables, so its FMU would give nothing; add `outputs`")
    program = translated_program(graph, float32)
    model, stem = program.model, program.model.file_stem
    variables, warnings = _named_apart([*input_variables(model), *output_variables(model), *parameter_variables(model)])

    def contents(guid: str) -> tuple[bytes, dict[str, bytes]]:
        code = {f"{stem}.c": program.source, f"{stem}_fmu.c": _wrapper(program, variables, guid)}
        sources = {name: text.encode() for name, text in {f"{stem}.h": program.header, **code}.items()}
        return model_description(model, variables, list(code), guid), sources | toolchain.headers

    description, sources = contents(f"{{{uuid.uuid5(uuid.NAMESPACE_OID, repr(contents('')))}}}")
    library = model.prefix + toolchain.suffix
    members = {
        "modelDescription.xml": description,
        f"binaries/{toolchain.platform}/{library}": toolchain.compiled(sources, library),
        **{f"sources/{name}": content for name, content in sources.items()},
    }
    return Fmu(f"{stem}.fmu", _zipped(members), warnings)


def is_exported_fmu(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment == _MARK
    except zipfile.BadZipFile:
        return False


def _named_apart(variables: list[Variable]) -> tuple[list[Variable], list[str]]:
    """FMI has one set of names for inputs, outputs and parameters, and importers keep `time` for their clock."""
    wanted, taken, named, warnings = {each.name for each in variables}, {"time", ""}, [], []
    for each in variables:
        name = one_line(each.name)
        while name in taken or (name != each.name and name in wanted):
            name += "_"
        if name != each.name:
            what = "input" if each.port else "output" if each.use is Use.OUTPUT else "parameter"
            warnings.append(f"the {what} {each.name!r} is {name!r} in the FMU, where it cannot have its own name")
        taken.add(name)
        named.append(replace(each, name=name))
    return named, warnings


def _wrapper(program: Program, variables: list[Variable], guid: str) -> str:
    model, numbered = program.model, list(enumerate(variables))
    settable = [(number, each) for number, each in numbered if each.use not in (Use.OUTPUT, Use.CONSTANT)]
    counts = [
        f"run->rows[{number}] += run->outputs.{table.member}.added && run->rows[{number}] < INT32_MAX;"
        for number, table in enumerate(model.tables)
    ]
    cells = [f"{table.member}.{each}" for table in model.tables for port in table.ports for each in port.elements]
    pieces = {
        "NAME": model.prefix,
        "STEM": model.file_stem,
        "GUID": guid,
        "RATE": repr(model.graph.rate_hz),
        "INPUT_COUNT": str(sum(bool(each.port) for each in variables)),
        "TABLE_COUNT": str(len(model.tables)),
        "VARIABLE_COUNT": str(len(variables)),
        "FAULTS": ", ".join(map(quoted, ["", *program.faults])),
        "VARIABLES": "\n    ".join(map(_entry, variables)),
        "LOAD": "\n    ".join(f"case {number}: return {_loading(each)};" for number, each in numbered),
        "STORE": "\n    ".join(f"case {number}: {_storing(each)} break;" for number, each in settable),
        "COUNT_ROWS": "\n        ".join(counts),
        "NO_ROWS": "\n    ".join(f"state->run.outputs.{cell} = NAN;" for cell in cells),
    }
    return filled_template("fmu.c", pieces)


def _entry(variable: Variable) -> str:
    kind = "INTEGER" if variable.labels else variable.type.upper()
    limits = (real_literal(limit, single=False) for limit in (variable.minimum, variable.maximum))
    words = [quoted(variable.name), kind, variable.use.name, str(variable.takes_nan).lower(), *limits]
    return f"{{{', '.join(words)}}},"


def _loading(variable: Variable) -> str:
    if not variable.places:
        return real_literal(variable.start, single=False)
    return f"(double){variable.places[0]}" + " + 1" * bool(variable.labels)


def _storing(variable: Variable) -> str:
    if variable.port:
        value = "value"
    elif variable.type == "Real":
        value = "sizeof PLACE == sizeof narrow ? (double)narrow : value"
    else:
        value = "(int32_t)value" + " - 1" * bool(variable.labels)
    return " ".join(f"{place} = {value.replace('PLACE', place)};" for place in variable.places)


def _zipped(members: dict[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.comment = _MARK
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)  # Dated 1980, whenever it is written.
            entry.create_system, entry.external_attr = 3, (0o100755 if name.startswith("binaries") else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()
