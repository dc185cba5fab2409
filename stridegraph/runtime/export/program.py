"""The header and the source of an exported graph."""

import textwrap
from dataclasses import dataclass

from stridegraph import __version__
from stridegraph.blocks.fields import Role
from stridegraph.graphs import Graph
from stridegraph.runtime.export.instances import Home
from stridegraph.runtime.export.model import Model, Port
from stridegraph.runtime.export.step import Step, step_function
from stridegraph.runtime.export.text import comment, identifiers, indented, wrapped
from stridegraph.runtime.export.unit import Inference, Unit

_EMPTY = "char none; /* C has no empty struct. */"


@dataclass(frozen=True)
class Program:
    model: Model
    header: str
    source: str
    faults: list[str]
    """What each fault's number means, from 1 on."""
    unit: Unit


def translated_program(graph: Graph, single: bool = False) -> Program:
    model, inference = Model(graph, single), Inference()
    function = step_function(model)
    while True:
        inference.changes, unit = 0, Unit(model.prefix, inference)
        step = Step(unit, model, function).body()
        if not inference.changes:
            return _Writer(model, unit).program(step)


def _struct(name: str, members: list[str]) -> str:
    return "\n".join(["typedef struct {", *indented(members or [_EMPTY]), f"}} {name};"])


def _paragraph(text: str) -> str:
    return "\n".join(map(comment, textwrap.wrap(text, 110)))


class _Writer:
    def __init__(self, model: Model, unit: Unit) -> None:
        self._model, self._unit, self._name = model, unit, model.prefix

    def program(self, step: list[str]) -> Program:
        model, unit, name = self._model, self._unit, self._name
        init = f"void {name}_init({name}_instance *self)"
        stepping = f"int32_t {name}_step({name}_instance *self, const {name}_inputs *inputs, {name}_outputs *outputs)"
        unused = [f"(void){each};" for each in ("inputs", "outputs") if each not in identifiers("\n".join(step))]
        body = ["const int64_t tick = self->tick++;", *unused, *step, "return self->fault;"]
        functions = [
            "\n".join([head, "{", *indented(lines), "}"]) for head, lines in ((init, self._init()), (stepping, body))
        ]
        structs = self._structs()
        shared = unit.reached("\n".join(structs))
        private = [each for each in unit.reached("\n".join(functions)) if each not in shared]
        banner = comment(
            f"Exported by stridegraph {__version__} from the graph {model.graph.name}. Change that, not this."
        )
        guard = f"STRIDEGRAPH_{name.upper()}_H"
        header = [
            "\n".join(filter(None, [banner, _paragraph(model.graph.description)])),
            f"#ifndef {guard}\n#define {guard}",
            "#include <stdbool.h>\n#include <stdint.h>",
            f"#define {name.upper()}_RATE_HZ {model.graph.rate_hz!r}",
            *(unit.definitions[each] for each in shared),
            *structs,
            '#ifdef __cplusplus\nextern "C" {\n#endif',
            f"/* Put the parameters and the state as they are before the first tick. */\n{init};",
            f"{self._about_step()}\n{stepping};",
            "#ifdef __cplusplus\n}\n#endif",
            "#endif",
        ]
        source = [
            banner,
            f'#include "{model.file_stem}.h"\n\n#include <math.h>',
            '#ifdef __FAST_MATH__\n#error "-ffast-math loses the NaN that stands for a missing sample."\n#endif',
            "typedef char double_needs_64_bits[sizeof(double) == 8 ? 1 : -1];",
            "#ifdef __clang__\n#pragma STDC FP_CONTRACT OFF\n#endif",
            *(unit.definitions[each] for each in private),
            *functions,
        ]
        return Program(model, "\n\n".join(header) + "\n", wrapped("\n\n".join(source)) + "\n", unit.faults, unit)

    def _init(self) -> list[str]:
        unit, lines, defaults = self._unit, [], []
        for instance, title in self._model.titles.items():
            if values := instance.defaults(unit):
                defaults += [f"{{ {comment(title)}", *indented(values), "},"]
            lines += instance.start(unit, f"self->state.{instance.member}")
        if defaults:
            head = f"static const {self._name}_parameters defaults = {{"
            lines = [head, *indented(defaults), "};", "self->parameters = defaults;", *lines]
        return [*lines, "self->tick = 0;", "self->fault = 0;"]

    def _ports(self, ports: list[Port]) -> list[str]:
        remarks = [" ".join([f"[{port.unit}]" * bool(port.unit), port.description]).strip() for port in ports]
        return [
            f"{self._unit.member(port.cell)};" + f" {comment(remark)}" * bool(remark)
            for port, remark in zip(ports, remarks, strict=True)
        ]

    def _blocks(self, home: Home) -> list[str]:
        return [
            f"{struct} {instance.member};" + f" {comment(title)}" * (title != instance.member)
            for instance, title in self._model.titles.items()
            if (struct := instance.struct(self._unit, home))
        ]

    def _structs(self) -> list[str]:
        model, name, outputs = self._model, self._name, self._ports(self._model.outputs)
        for table in model.tables:
            row = ["bool added; /* Whether this tick added a row. If not, the rest is untouched. */"]
            outputs += ["struct {", *indented(row + self._ports(table.ports)), f"}} {table.member};"]
        instance = [
            f"{name}_parameters parameters;",
            f"{name}_state state;",
            "int64_t tick; /* The number of the next one. */",
            "int32_t fault;",
        ]
        return [
            "/* NaN means that there is no sample. */\n" + _struct(f"{name}_inputs", self._ports(model.inputs)),
            _struct(f"{name}_outputs", outputs),
            f"{self._about_parameters()}\n" + _struct(f"{name}_parameters", self._blocks(Home.PARAMETERS)),
            "/* Each block's outputs, and what it remembers. */\n" + _struct(f"{name}_state", self._blocks(Home.STATE)),
            "/* It holds no pointer, so a copy is a snapshot. */\n" + _struct(f"{name}_instance", instance),
        ]

    def _about_parameters(self) -> str:
        fixed = {
            title: [key for key in each.kind.declared(Role.PARAMETER) if each.homes.get(key) is not Home.PARAMETERS]
            for each, title in self._model.titles.items()
        }
        lines = [_paragraph(f"{title}: {', '.join(names)}") for title, names in fixed.items() if names]
        head = "These may be changed between ticks. Nothing checks their ranges."
        return "\n".join([comment(head + " The following are fixed; export again with --set." * bool(lines)), *lines])

    def _about_step(self) -> str:
        faults = [comment(f"{number}: {text}") for number, text in enumerate(self._unit.faults, 1)]
        head = "Run one tick. It returns 0" + ", or the first fault, after which the outputs mean nothing:" * bool(
            faults
        )
        return "\n".join([comment(head + "." * (not faults)), *faults])
