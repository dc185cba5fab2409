"""An FMU's modelDescription.xml."""

import math
import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from stridegraph import __version__
from stridegraph.runtime.export.fmu_units import base_unit
from stridegraph.runtime.export.fmu_variables import Use, Variable
from stridegraph.runtime.export.model import Model

_NOT_XML = re.compile("[^ -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_STRUCTURED = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", re.ASCII)
_ATTRIBUTES = {
    Use.REQUIRED: {"causality": "input", "variability": "continuous"},
    Use.OPTIONAL: {"causality": "input", "variability": "continuous"},
    Use.OUTPUT: {"causality": "output", "variability": "discrete", "initial": "calculated"},
    Use.TUNABLE: {"causality": "parameter", "variability": "tunable", "initial": "exact"},
    # FMI's "fixed" parameter may still be set before the run, which these may not.
    Use.CONSTANT: {"causality": "local", "variability": "constant", "initial": "exact"},
}


def one_line(text: str) -> str:
    """Text that an attribute can hold."""
    return _NOT_XML.sub("\ufffd", " ".join(text.split()))


def model_description(model: Model, variables: list[Variable], sources: list[str], guid: str) -> bytes:
    graph, is_structured = model.graph, _form_a_tree([each.name for each in variables])
    root = Element("fmiModelDescription", fmiVersion="2.0", modelName=one_line(graph.name), guid=guid)
    _describe(root, graph.description)
    root.set("generationTool", f"stridegraph {__version__}")
    root.set("variableNamingConvention", "structured" if is_structured else "flat")
    abilities = (
        "canHandleVariableCommunicationStepSize",
        "canNotUseMemoryManagementFunctions",
        "canGetAndSetFMUstate",
        "canSerializeFMUstate",
    )
    interface = SubElement(root, "CoSimulation", {"modelIdentifier": model.prefix} | dict.fromkeys(abilities, "true"))
    SubElement(interface, "SourceFiles").extend(Element("File", name=name) for name in sources)
    _add_units(root, variables)
    types = _add_enumerations(root, variables)
    categories = SubElement(root, "LogCategories")
    categories.extend(Element("Category", name=name) for name in ("logStatusWarning", "logStatusError"))
    SubElement(root, "DefaultExperiment", startTime="0", stepSize=repr(1 / graph.rate_hz))
    SubElement(root, "ModelVariables").extend(_variable(each, number, types) for number, each in enumerate(variables))
    _add_structure(root, variables)
    ElementTree.indent(root)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode").encode() + b"\n"


def _form_a_tree(names: list[str]) -> bool:
    """Whether an importer may read dots as levels: no variable is a branch too, and each branch is in one piece."""
    seen, previous = set(names), set[str]()
    for name in names:
        branches = {name[: dot.start()] for dot in re.finditer(r"\.", name)}
        if not _STRUCTURED.fullmatch(name) or (branches - previous) & seen:
            return False
        seen.update(previous := branches)
    return True


def _describe(element: Element, text: str) -> None:
    if line := one_line(text):
        element.set("description", line)


def _unit(variable: Variable) -> str:
    return one_line(variable.unit) if variable.type == "Real" else ""


def _add_units(root: Element, variables: list[Variable]) -> None:
    if units := sorted(set(filter(None, map(_unit, variables)))):
        definitions = SubElement(root, "UnitDefinitions")
        for name in units:
            unit = SubElement(definitions, "Unit", name=name)
            if (base := base_unit(name)) is not None:
                SubElement(unit, "BaseUnit", base)


def _add_enumerations(root: Element, variables: list[Variable]) -> dict[tuple[str, ...], str]:
    """A type may not have a variable's name."""
    types, taken = {}, {each.name for each in variables}
    for number, labels in enumerate(dict.fromkeys(each.labels for each in variables if each.labels), 1):
        types[labels] = f"Choice{number}"
        while types[labels] in taken:
            types[labels] += "_"
    if types:
        definitions = SubElement(root, "TypeDefinitions")
        for labels, name in types.items():
            items = SubElement(SubElement(definitions, "SimpleType", name=name), "Enumeration")
            items.extend(Element("Item", name=one_line(text), value=str(value)) for value, text in enumerate(labels, 1))
    return types


def _variable(variable: Variable, reference: int, types: dict[tuple[str, ...], str]) -> Element:
    element = Element("ScalarVariable", name=variable.name, valueReference=str(reference))
    _describe(element, variable.description)
    element.attrib |= _ATTRIBUTES[variable.use] | ({"variability": "discrete"} if variable.held else {})
    value = SubElement(element, variable.type)
    if variable.labels:
        value.set("declaredType", types[variable.labels])
    if unit := _unit(variable):
        value.set("unit", unit)
    if variable.use is Use.TUNABLE and variable.type in ("Real", "Integer"):
        for name, limit, inwards in (("min", variable.minimum, math.ceil), ("max", variable.maximum, math.floor)):
            if abs(limit) < (math.inf if variable.type == "Real" else 2**31):
                value.set(name, _number(limit if variable.type == "Real" else inwards(limit), variable.type))
    if variable.use is not Use.OUTPUT:
        value.set("start", _number(variable.start, variable.type))
    return element


def _number(number: float, kind: str) -> str:
    if kind == "Real":
        return repr(float(number)).replace("nan", "NaN").replace("inf", "INF")
    return str(bool(number)).lower() if kind == "Boolean" else str(int(number))


def _add_structure(root: Element, variables: list[Variable]) -> None:
    structure, numbered = SubElement(root, "ModelStructure"), list(enumerate(variables, 1))
    if outputs := [(index, each) for index, each in numbered if each.use is Use.OUTPUT]:
        inputs = [(index, each.port) for index, each in numbered if each.port]
        stepping, initial = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
        for index, output in outputs:
            reads = " ".join(str(number) for number, port in inputs if port in output.reads)
            SubElement(stepping, "Unknown", index=str(index), dependencies=reads)
            # With a late start, every input and parameter has had time to reach it.
            SubElement(initial, "Unknown", index=str(index))
