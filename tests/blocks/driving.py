"""Run one uncompiled block over arrays."""

import numpy as np

from stridegraph.blocks.fields import Kind, Role


def tick(block, **inputs):
    """One run, with events lowered first as the engine does."""
    for name, field in block.fields.items():
        if field.kind is Kind.EVENT and field.role in (Role.INPUT, Role.OUTPUT):
            setattr(block, name, False)
    for name, value in inputs.items():
        setattr(block, name, value)
    block.tick()
    return block


def drive(block, output, **inputs):
    """The named output after each row of the inputs."""
    found = []
    for index, row in enumerate(zip(*inputs.values(), strict=True)):
        tick(block, time_s=index * block.dt_s, **dict(zip(inputs, row, strict=True)))
        found.append(getattr(block, output))
    return np.array(found)


def angle_between(a_rad, b_rad):
    return np.abs(np.angle(np.exp(1j * (np.asarray(a_rad) - b_rad))))
