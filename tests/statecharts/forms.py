"""Run a block in its interpreted form, or its generated source as plain Python."""

import math

import numpy as np

from stridegraph.blocks.fields import Kind, Role
from stridegraph.errors import Place
from stridegraph.located import locate
from stridegraph.statecharts import chart_block


def block_type(chart, inputs=("x",)):
    return chart_block(locate(chart, Place()), inputs)


def interpreted(cls):
    return cls.tick


def generated(cls):
    namespace = {"math": math, "np": np}
    exec(cls.generated_kernel()[1](), namespace)
    return np.errstate(all="ignore")(namespace["tick"])


def advance(block, tick, time_s, inputs):
    """One tick as the engine runs it. Gives the outputs."""
    outputs = block.declared(Role.OUTPUT)
    lowered = {name: False for name, field in outputs.items() if field.kind is Kind.EVENT}
    for name, value in {**lowered, **inputs, "time_s": time_s}.items():
        setattr(block, name, value)
    tick(block)
    return {name: getattr(block, name) for name in outputs}


def run(cls, form, inputs, parameters=None, times_s=None):
    """Each output as a list, with an entry for each tick."""
    block, tick = cls.create(parameters), form(cls)
    rows = [
        advance(block, tick, times_s[index] if times_s else index / 100, dict(zip(inputs, values, strict=True)))
        for index, values in enumerate(zip(*inputs.values(), strict=True))
    ]
    return {name: [row[name] for row in rows] for name in rows[0]}
