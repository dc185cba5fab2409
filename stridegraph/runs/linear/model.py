"""What `linearize` gives."""

from dataclasses import dataclass
from typing import Any

from stridegraph.runs.linear.margins import Loop
from stridegraph.runs.linear.system import LinearSystem

LINEAR_FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class LinearModel(LinearSystem):
    """A graph's small departures from a point. `control.ss(m.a, m.b, m.c, m.d, m.dt_s)` is the same system."""

    graph: str
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    point: dict[str, Any]
    """Its `time_s`, whether it is `at_rest`, and the values of the `states`, `inputs` and `outputs` there."""
    loops: dict[str, Loop]
    """By the signal at which each is opened. The empty name is the graph itself, taken as an open loop."""
    warnings: list[str]

    @property
    def summary(self) -> dict[str, Any]:
        """What `linearize --json` prints."""
        return {
            "format": LINEAR_FORMAT,
            **{name: getattr(self, name) for name in ("graph", "dt_s", "states", "inputs", "outputs")},
            **{name: getattr(self, name).tolist() for name in "abcd"},
            "point": self.point,
            "poles": [[pole.real, pole.imag] for pole in self.poles.tolist()],
            "stability": self.stability,
            "margins": [
                {"loop": name or None, "stability": loop.closed.stability, **loop.margins}
                | {"stabilizable": loop.stabilizable, "searched_to_hz": loop.searched_to_hz}
                for name, loop in self.loops.items()
            ],
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        sizes = f"{len(self.states)} state(s), {len(self.inputs)} input(s), {len(self.outputs)} output(s)"
        return f"<LinearModel of {self.graph}: {sizes}, {self.stability}>"
