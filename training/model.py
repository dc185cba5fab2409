"""The network's layers, in the format of the block `network`, and the same layers in torch to fit them."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

FEATURES = 17
STRIDE = 8
"""Slices for each output."""
_VECTORS, _SCALARS, _REMEMBERED = 16, 32, 8
_MEMORY_OUTPUTS = 16
_TINY = 1e-6

Layer = dict[str, Any]


def layers() -> list[Layer]:
    """A linear layer has `shape` in place of its weights: the number of outputs, and of taps.

    Level vectors are complex numbers. They pass through real weights, and are scaled and turned by gates that see only
    what a rotation leaves unchanged. Turning the input therefore turns the output, as in EqNIO (ICLR 2025).
    """
    listed: list[Layer] = []

    def add(name: str, kind: str, *sources: str, **options: Any) -> str:
        listed.append({"name": name, "type": kind, "in": list(sources), **options})
        return name

    def stage(number: int, vectors: list[str], scalars: list[str], taps: int, stride: int) -> tuple[str, str]:
        mixed = add(f"mixed_{number}", "linear", *vectors, shape=(_VECTORS, taps), stride=stride, complex=True)
        sizes = add(f"sizes_{number}", "invariants", mixed)
        own = add(f"own_{number}", "linear", *scalars, shape=(_SCALARS, taps), stride=stride)
        seen = add(f"seen_{number}", "linear", sizes, shape=(_SCALARS, 1))
        state = add(f"scalars_{number}", "add", own, seen, activation="relu")
        gate = add(f"gate_{number}", "linear", state, shape=(2 * _VECTORS, 1), activation="softsign")
        return add(f"vectors_{number}", "turn", mixed, gate), state

    vectors = add("vectors_0", "select", "input", indices=list(range(10)))
    scalars = add("scalars_0", "select", "input", indices=list(range(10, FEATURES)))
    vectors, scalars = stage(1, [vectors], [scalars], 8, 4)
    vectors, scalars = stage(2, [vectors], [scalars], 4, 2)
    vectors, scalars = stage(3, [vectors], [scalars], 3, 1)
    # Forward stays put in the phone, so it is remembered against the phone's axes, and turns with them.
    axes = add("axes", "linear", "mixed_1", shape=(_REMEMBERED, 6), stride=2, complex=True)
    forward = add("forward", "linear", vectors, shape=(_REMEMBERED, 1), complex=True)
    usual = add("usual", "average", add("in_phone", "turn_back", forward, axes), memory=_MEMORY_OUTPUTS)
    remembered = add("remembered", "turn", axes, usual)
    carry = add("carry", "average", scalars, memory=_MEMORY_OUTPUTS)
    vectors, scalars = stage(4, [vectors, remembered], [scalars, carry], 1, 1)
    velocity = add("velocity", "linear", vectors, shape=(1, 1), complex=True)
    add("output", "join", velocity, add("speed_and_doubts", "linear", scalars, shape=(3, 1)))
    return listed


class Model(torch.nn.Module):
    """Takes (batch, slices, features). Gives velocity north and east, speed, and the log deviation of each."""

    def __init__(self) -> None:
        super().__init__()
        self.layers, self.linear = layers(), torch.nn.ModuleDict()
        self.forward(torch.zeros(1, 8 * STRIDE, FEATURES))

    def forward(self, features: Tensor) -> Tensor:
        # Channels, time, batch: with so few channels, only this order keeps torch's inner loops long.
        signals = {"input": features.permute(2, 1, 0).contiguous()}
        for layer in self.layers:
            values = self._apply_layer(layer, [signals[name] for name in layer["in"]])
            activation = layer.get("activation")
            signals[layer["name"]] = getattr(functional, activation)(values) if activation else values
        return signals["output"].permute(2, 1, 0)

    def fitted_layers(self) -> list[Layer]:
        listed = []
        for layer in map(dict, self.layers):
            if shape := layer.pop("shape", None):
                fitted = self.linear["of_" + layer["name"]]
                layer["weight"] = fitted.weight.detach().unflatten(1, (shape[1], -1)).transpose(1, 2)
                layer |= {} if fitted.bias is None else {"bias": fitted.bias.detach()}
            listed.append(layer)
        return listed

    def _apply_layer(self, layer: Layer, sources: list[Tensor]) -> Tensor:
        first = sources[0]
        match layer["type"]:
            case "linear":
                return self._linear(layer, sources)
            case "select":
                return first[layer["indices"]]
            case "join":
                return torch.cat(sources)
            case "add":
                return first + sources[1]
            case "average":
                return _averaging(first.shape[1], layer["memory"]) @ first
            case "invariants":
                real, imaginary = first.chunk(2)
                sizes = (real * real + imaginary * imaginary + _TINY).sqrt()
                (a, c, b, d), (one, other) = first.chunk(4), sizes.chunk(2)
                both = one + other
                return torch.cat([sizes, (a * c + b * d) / both, (b * c - a * d) / both])
        (a, b), (c, d) = first.chunk(2), sources[1].chunk(2)
        d = -d if layer["type"] == "turn_back" else d
        return torch.cat([a * c - b * d, a * d + b * c])

    def _linear(self, layer: Layer, sources: list[Tensor]) -> Tensor:
        (outputs, taps), stride, parts = layer["shape"], layer.get("stride", 1), 2 if layer.get("complex") else 1
        split = [source.unflatten(0, (parts, -1)) for source in sources]
        values = torch.cat(split, 1) if len(split) > 1 else split[0]
        if (key := "of_" + layer["name"]) not in self.linear:
            made = self.linear[key] = torch.nn.Linear(values.shape[1] * taps, outputs, bias=parts == 1)
            torch.nn.init.normal_(made.weight, std=(0.1 if outputs < 4 else 1) * made.in_features**-0.5)
            if layer["name"].startswith("gate"):
                torch.nn.init.constant_(made.bias[:_VECTORS], 1.0)
        fitted, (_, _, count, batch) = self.linear[key], values.shape
        phases = values.unflatten(2, (-1, stride)).permute(0, 3, 1, 2, 4).flatten(1, 2).flatten(2)
        # One product for each group of `stride` taps, each then delayed by its age.
        weights = fitted.weight.unflatten(1, (taps // stride, -1)).transpose(0, 1).flatten(0, 1)
        *older, total = (weights.expand(parts, -1, -1) @ phases).split(outputs, 1)
        for age, term in enumerate(reversed(older), 1):
            total = total + functional.pad(term, (age * batch, -age * batch))
        total = total if fitted.bias is None else total + fitted.bias[:, None]
        return total.reshape(parts * outputs, count // stride, batch)


def _averaging(count: int, memory: float) -> Tensor:
    """The matrix of a running mean that turns into an exponential one after `memory` values."""
    shares = 1 / torch.arange(1, count + 1, dtype=torch.float64).clamp(max=memory)
    kept = torch.cat([shares.new_zeros(1), torch.log1p(-shares[1:])]).cumsum(0)
    return ((kept[:, None] - kept).clamp(-60, 0).exp() * shares).tril().float()
