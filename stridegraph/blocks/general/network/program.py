"""Checking a network's layers, and laying them out as instructions on one array of values.

Every position is settled here, so the kernel follows instructions and can reach nothing outside its arrays.
"""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from stridegraph.blocks.fields import Array, Matrix
from stridegraph.errors import InputError, brief, suggestion

COPY, PRODUCT, ADD, SUBTRACT, MULTIPLY, TURN, TURN_BACK, INVARIANTS, AVERAGE, RELU, SOFTSIGN, TANH, SIGMOID = range(13)
TILE = 16
"""A product works out this many outputs at once, so that its inner loop has a fixed length."""

_ACTIVATIONS = {"relu": RELU, "softsign": SOFTSIGN, "tanh": TANH, "sigmoid": SIGMOID}
_OF_TWO = {"add": ADD, "subtract": SUBTRACT, "multiply": MULTIPLY, "turn": TURN, "turn_back": TURN_BACK}
_GRU_ARRAYS = ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
_OPTIONS = {
    "linear": ("weight", "bias", "stride", "dilation", "complex"),
    "gru": _GRU_ARRAYS,
    "average": ("memory",),
    "select": ("indices",),
    **dict.fromkeys(["join", "invariants", *_OF_TWO], ()),
}
_MOST_LAYERS, _LONGEST_CYCLE, _WIDEST, _MOST_VALUES, _MOST_INSTRUCTIONS = 256, 256, 4096, 1_000_000, 100_000


class Signal(NamedTuple):
    """Where its values lie, how many they are, and the number of inputs from one of its updates to the next."""

    at: int
    size: int
    period: int


class Program(NamedTuple):
    """The inputs come first among the values. The rows `starts[k]` up to `starts[k + 1]` run on a cycle's input k."""

    inputs: int
    output: Signal
    values: int
    instructions: Matrix
    starts: Array
    weights: Matrix


def assembled(inputs: Any, layers: Any) -> Program:
    inputs = _whole("inputs", inputs, _WIDEST)
    if not (isinstance(layers, list) and len(layers) <= _MOST_LAYERS):
        raise InputError(f"'layers' must be a list of at most {_MOST_LAYERS} layers")
    assembler = _Assembler(inputs)
    for number, layer in enumerate(layers, 1):
        try:
            assembler.add(layer)
        except InputError as error:
            name = f" ({brief(layer['name'])})" if isinstance(layer, dict) and "name" in layer else ""
            raise InputError(f"layer {number}{name}: {error}") from None
    return assembler.program()


class _Assembler:
    def __init__(self, inputs: int) -> None:
        self._cycle = 1
        self._values, self._last = inputs, Signal(0, inputs, 1)
        self._signals = {"input": self._last}
        self._instructions: list[tuple[int, int, tuple[int, ...]]] = []
        self._weights: list[Matrix] = [np.empty((0, TILE))]

    def program(self) -> Program:
        if sum(self._cycle // period for period, _, _ in self._instructions) > _MOST_INSTRUCTIONS:
            raise InputError(f"the network takes more than {_MOST_INSTRUCTIONS:,} instructions; use smaller strides")
        turns = [[row for period, at, row in self._instructions if k % period == at] for k in range(self._cycle)]
        rows = np.array([row for turn in turns for row in turn], dtype=np.float64).reshape(-1, 5)
        starts = np.cumsum([0.0, *map(len, turns)])
        return Program(self._signals["input"].size, self._last, self._values, rows, starts, np.vstack(self._weights))

    def add(self, layer: Any) -> None:
        if not isinstance(layer, dict):
            raise InputError("it must be a map with a 'type'")
        kind = _among("the type", layer.get("type"), _OPTIONS)
        for key in layer:
            _among("the key", key, ("name", "type", "in", "activation", *_OPTIONS[kind]))
        sources = self._sources(layer, 2 if kind in _OF_TWO else 0 if kind in ("linear", "join") else 1)
        if kind == "linear":
            made = self._linear(layer, sources)
        elif kind == "gru":
            made = self._gru(layer, sources[0])
        elif kind in ("select", "join"):
            made = self._joined(self._selected(layer, sources[0]) if kind == "select" else sources)
        else:
            made = self._elementwise(layer, sources)
        if "activation" in layer:
            operation = _ACTIVATIONS[_among("the activation", layer["activation"], _ACTIVATIONS)]
            # A layer with memory must find its own values unchanged.
            made = self._apply(operation, made, into=None if kind in ("gru", "average") else made)
        if "name" in layer:
            if not isinstance(layer["name"], str) or layer["name"] in self._signals:
                raise InputError("its name must be text, and neither 'input' nor that of an earlier layer")
            self._signals[layer["name"]] = made
        self._last = made

    def _sources(self, layer: dict[str, Any], wanted: int) -> list[Signal]:
        names = layer.get("in", [])
        names = names if isinstance(names, list) else [names]
        sources = [self._signals[_among("the earlier layer", name, self._signals)] for name in names] or [self._last]
        if wanted and len(sources) != wanted:
            raise InputError(f"'in' must name {'two layers' if wanted == 2 else 'one layer'}")
        if len({source.period for source in sources}) > 1:
            raise InputError("the layers in 'in' run at different rates; give them the same strides")
        if sum(source.size for source in sources) > _WIDEST:
            raise InputError(f"it may read at most {_WIDEST:,} numbers")
        return sources

    def _new(self, size: int, period: int) -> Signal:
        # The last tile of a product may reach past its outputs.
        made, self._values = Signal(self._values, size, period), self._values + size + TILE
        if self._values > _MOST_VALUES:
            raise InputError(f"a network may hold at most {_MOST_VALUES:,} values at a time")
        return made

    def _emit(self, period: int, *row: int, at: int | None = None) -> None:
        """`row` is the operation, the target, the count and two operands. By default it runs as the period ends."""
        self._instructions.append((period, period - 1 if at is None else at, row))
        if len(self._instructions) > _MOST_INSTRUCTIONS:
            raise InputError(f"the network takes more than {_MOST_INSTRUCTIONS:,} instructions")

    def _apply(self, operation: int, first: Signal, second: int = 0, into: Signal | None = None) -> Signal:
        into = into or self._new(first.size, first.period)
        self._emit(first.period, operation, into.at, first.size, first.at, second)
        return into

    def _elementwise(self, layer: dict[str, Any], sources: list[Signal]) -> Signal:
        kind, first, last = layer["type"], sources[0], sources[-1]
        if first.size != last.size:
            raise InputError(f"its two inputs must be of one size, not {first.size} and {last.size}")
        if first.size % (multiple := {"turn": 2, "turn_back": 2, "invariants": 4}.get(kind, 1)):
            raise InputError(f"the size of its input must be a multiple of {multiple}, not {first.size}")
        if kind == "average":
            return self._apply(AVERAGE, first, _whole("memory", layer.get("memory"), 10**9))
        return self._apply(_OF_TWO.get(kind, INVARIANTS), first, last.at)

    def _selected(self, layer: dict[str, Any], source: Signal) -> list[Signal]:
        indices = layer.get("indices")
        if not (isinstance(indices, list) and 0 < len(indices) <= _WIDEST):
            raise InputError(f"'indices' must be a list of 1 to {_WIDEST:,} positions")
        runs: list[Signal] = []
        for at in (source.at + _whole("indices", index, source.size - 1, least=0) for index in indices):
            if runs and runs[-1].at + runs[-1].size == at:
                runs[-1] = runs[-1]._replace(size=runs[-1].size + 1)
            else:
                runs.append(Signal(at, 1, source.period))
        return runs

    def _joined(self, sources: list[Signal]) -> Signal:
        made = self._new(sum(source.size for source in sources), sources[0].period)
        self._gather(sources, made.at, made.period)
        return made

    def _gather(self, sources: list[Signal], target: int, period: int, at: int | None = None) -> None:
        for source in sources:
            self._emit(period, COPY, target, source.size, source.at, 0, at=at)
            target += source.size

    def _linear(self, layer: dict[str, Any], sources: list[Signal]) -> Signal:
        stride, dilation = (_whole(key, layer.get(key, 1), _LONGEST_CYCLE) for key in ("stride", "dilation"))
        if not isinstance(is_complex := layer.get("complex", False), bool):
            raise InputError("'complex' must be true or false")
        parts, period = 1 + is_complex, sources[0].period * stride
        if is_complex and ("bias" in layer or any(source.size % 2 for source in sources)):
            raise InputError("a complex layer takes no bias, and inputs of even sizes")
        self._cycle = math.lcm(self._cycle, period)
        if self._cycle > _LONGEST_CYCLE:
            raise InputError(f"the strides may together span at most {_LONGEST_CYCLE} inputs")
        weight, width = _array(layer, "weight"), sum(source.size for source in sources) // parts
        if weight.ndim not in (2, 3) or weight.shape[1] != width or len(weight) > _WIDEST:
            raise InputError(
                f"'weight' must have the shape (outputs, {width}) or (outputs, {width}, taps), not {weight.shape}"
            )
        weight = weight.reshape(len(weight), width, -1)
        bias = _array(layer, "bias", (len(weight),)) if "bias" in layer else np.zeros(len(weight))
        row = self._store(weight.transpose(0, 2, 1).reshape(len(weight), -1), bias)
        made = self._new(parts * len(weight), period)
        for part in range(parts):
            pieces = [Signal(at + part * size // parts, size // parts, every) for at, size, every in sources]
            window = self._window(pieces, weight.shape[2], stride, dilation)
            self._product(window, Signal(made.at + part * len(weight), len(weight), period), row)
        return made

    def _window(self, sources: list[Signal], taps: int, stride: int, dilation: int) -> Signal:
        """The values that the taps see, oldest first."""
        if taps == stride == 1:
            return sources[0] if len(sources) == 1 else self._joined(sources)
        width, every, span = sum(source.size for source in sources), sources[0].period, (taps - 1) * dilation + 1
        rows, period = max(span, stride), every * stride
        past = self._new(rows * width, period)
        if rows > stride:
            self._emit(period, COPY, past.at, (rows - stride) * width, past.at + stride * width, 0, at=every - 1)
        for k in range(stride):
            self._gather(sources, past.at + (rows - stride + k) * width, period, (k + 1) * every - 1)
        oldest = past.at + (rows - span) * width
        if dilation == 1:
            return Signal(oldest, span * width, period)
        return self._joined([Signal(oldest + tap * dilation * width, width, period) for tap in range(taps)])

    def _store(self, weight: Matrix, bias: Array) -> int:
        """For each tile of outputs, a row of biases and then a row for each input. Returns the first row."""
        padded = np.pad(np.column_stack([bias, weight]), ((0, -len(weight) % TILE), (0, 0)))
        first = sum(map(len, self._weights))
        self._weights += [tile.T for tile in np.split(padded, len(padded) // TILE)]
        return first

    def _product(self, source: Signal, target: Signal, row: int) -> Signal:
        for tile, at in enumerate(range(target.at, target.at + target.size, TILE)):
            self._emit(target.period, PRODUCT, at, source.size, source.at, row + tile * (source.size + 1))
        return target

    def _gru(self, layer: dict[str, Any], source: Signal) -> Signal:
        """As torch.nn.GRU defines it, with the gates in its order: reset, update, new."""
        size = max(len(np.atleast_1d(_array(layer, "weight_hh"))) // 3, 1)
        state, thirds = self._new(size, source.period), []
        for side, read in (("ih", source), ("hh", state)):
            weight, bias = (
                _array(layer, f"weight_{side}", (3 * size, read.size)),
                _array(layer, f"bias_{side}", (3 * size,)),
            )
            at = self._product(read, self._new(3 * size, source.period), self._store(weight, bias)).at
            thirds.append([Signal(at + k * size, size, source.period) for k in range(3)])
        given, own = thirds
        reset, update = (self._apply(SIGMOID, self._apply(ADD, given[k], own[k].at)) for k in range(2))
        new = self._apply(TANH, self._apply(ADD, given[2], self._apply(MULTIPLY, reset, own[2].at).at))
        kept = self._apply(MULTIPLY, update, self._apply(SUBTRACT, state, new.at).at)
        return self._apply(ADD, new, kept.at, into=state)


def _among(subject: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{subject} {brief(value)} is unknown{suggestion(str(value), known)}")
    return value


def _whole(key: str, value: Any, most: int, least: int = 1) -> int:
    if type(value) is not int or not least <= value <= most:
        raise InputError(f"'{key}' must be a whole number from {least} to {most:,}, not {brief(value)}")
    return value


def _array(layer: dict[str, Any], key: str, shape: tuple[int, ...] | None = None) -> Matrix:
    try:
        values = np.array(layer.get(key))
    except ValueError:
        values = np.empty(0)
    if values.dtype.kind not in "iuf" or not values.size or not np.isfinite(values).all():
        raise InputError(f"'{key}' must be an array of finite numbers, with rows of equal length")
    if shape and values.shape != shape:
        raise InputError(f"'{key}' must have the shape {shape}, not {values.shape}")
    return values.astype(np.float64)
