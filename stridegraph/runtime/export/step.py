"""Translating the engine's own loop, so that the exported step runs the blocks exactly as it does."""

import ast
import math
import types
from typing import Any

from stridegraph.errors import InputError
from stridegraph.graphs.model import Signal
from stridegraph.runtime.export.conversions import group_of
from stridegraph.runtime.export.expressions import thing_of
from stridegraph.runtime.export.functions import Function, PlacedError, translate
from stridegraph.runtime.export.instances import CONTEXT, Home, Instance
from stridegraph.runtime.export.model import Model, Port
from stridegraph.runtime.export.statements import Lines
from stridegraph.runtime.export.text import indented
from stridegraph.runtime.export.unit import Unit
from stridegraph.runtime.export.values import Digits, Real, Value, Whole, host
from stridegraph.runtime.kernels import run_source
from stridegraph.runtime.layout import tuple_name
from stridegraph.runtime.source import LoopWriter, tick_source


def step_function(model: Model) -> types.FunctionType:
    source = tick_source(model.graph, model.plan)
    function: types.FunctionType = run_source(source, "tick", {"nan": math.nan, "inf": math.inf})["step"]
    return function


class Step(Function):
    def __init__(self, unit: Unit, model: Model, function: types.FunctionType) -> None:
        super().__init__(unit, function, model.least, checked=False)
        self._model, self._writer = model, LoopWriter(model.graph, model.plan)
        self._wired: dict[tuple[Instance, str], Value] = {}

    def body(self) -> Lines:
        given: Any = {"g": host(self._model).type, "tick": Whole(0, math.inf)}
        lines = self.settled(given, [*CONTEXT, "inputs", "outputs", "i", "j"])
        lines += ["/* The results */", *(line for port in self._model.outputs for line in self._output(port))]
        for table in self._model.tables:
            added = self._writer.any_of(table.triggers)
            row = [line for port in table.ports for line in self._output(port, f"{table.member}.")]
            lines += [f"outputs->{table.member}.added = {self.condition(ast.parse(added, mode='eval').body).text};"]
            lines += [f"if (outputs->{table.member}.added) {{", *indented(row), "}"]
        return self.declared(lines, ["tick"])

    def _sources(self, signal: Signal | None) -> list[str]:
        return ["time_s"] if signal is None else self._writer.elements(signal)

    def _output(self, port: Port, table: str = "") -> Lines:
        values = [self.value(ast.parse(text, mode="eval").body) for text in self._sources(port.signal)]
        return [
            f"outputs->{table}{target} = {self.stored(port.cell, value).text};"
            for target, value in zip(port.elements, values, strict=True)
        ]

    def assigned(self, name: str, value: Value) -> Value:
        return super().assigned(name, self.real(value, Digits.ABSOLUTE) if name == "time_s" else value)

    def field_text(self, instance: Instance, name: str) -> str:
        home, member = instance.homes[name], instance.cells[name].name
        return f"{self._struct(instance, home)}.{member}"

    def _struct(self, instance: Instance, home: Home) -> str:
        if home is Home.CONSTANTS:
            return instance.constants(self.unit)
        return f"self->{home.name.lower()}.{instance.member}"

    def attribute(self, owner: Value, name: str) -> Value:
        thing = thing_of(owner)
        if thing is self._model:
            return host(self._model.parts[name])
        if thing is self._model.plan.clock:
            return self.real(self.constant(self._model.graph.rate_hz), Digits.ABSOLUTE)
        if isinstance(thing, Port):
            stored = [Value(f"inputs->{element}", thing.cell.type) for element in thing.elements]
            return group_of(list(map(self.real, stored, thing.digits)))
        if isinstance(thing, Instance) and name not in thing.cells:
            array = super().attribute(owner, name.removesuffix(tuple_name("")))
            return group_of([self.element(array, self.constant(each)) for each in range(self.length(array).constant)])
        return super().attribute(owner, name)

    def set_field(self, instance: Instance, name: str, value: Value) -> Lines:
        if instance.homes[name] is Home.ARGUMENT:
            self._wired[instance, name] = value
            return []
        return super().set_field(instance, name, value)

    def statement(self, node: ast.stmt) -> Lines:
        match node:
            case ast.Expr(ast.Call(ast.Attribute(ast.Attribute(_, part), method))):
                return self._called_part(self._model.parts[part], method)
        return super().statement(node)

    def _called_part(self, part: Any, method: str) -> Lines:
        if isinstance(part, list):  # The blocks that a restorer puts back.
            return [line for each in part for line in each.start(self.unit, self._struct(each, Home.STATE), True)]
        try:
            kernel = self._model.kernels(part.kind)[method]
            callee = translate(self.unit, kernel, [host(part).type], part.least, part.kind._is_checked)
        except PlacedError as error:
            place, cause = error.args
            raise InputError(f"{place}: block '{self._model.titles[part]}' cannot be exported: {cause}") from None
        arguments = [self._argument(part, name) for name in callee.context]
        return [f"{callee.name}({', '.join(arguments)});"]

    def _argument(self, instance: Instance, name: str) -> str:
        if name in CONTEXT:
            return "&self->fault" if name == "fault" else f"&{self._struct(instance, Home(name))}"
        field = next(key for key, cell in instance.cells.items() if cell.name == name)
        value = self.variable("time_s") if field == "time_s" else self._wired[instance, field]
        assert field != "time_s" or value.type == Real(Digits.ABSOLUTE)
        return self.stored(instance.cells[field], value).text
