"""Checks that a run must pass."""

import math

from stridegraph.blocks import Block, Input, Output, Parameter, State, Vector


class Assertion(Block):
    """Fail the run if a condition is ever false: exit code 1, with this block's name and the time.

    A condition is true above 0, so NaN fails. Give the block an `enable` or a `trigger` to check only at times.
    The results are still written, and a replay goes on to its end.
    """

    condition: Vector = Input("What must be true: a flag, or several, or every element of a vector.", many=True)
    stop: bool = Parameter(True, "Whether a failure ends a run that is live, against the clock or with a device.")
    failed: bool = Output("True from the first failure on.")
    checks: int = State(kept=True)
    failures: int = State(kept=True)
    first_s: float = State(kept=True)
    first_element: int = State(kept=True)
    first_value: float = State(math.nan, kept=True)

    def tick(self) -> None:
        self.checks += 1
        for index in range(len(self.condition)):
            if not self.condition[index] > 0:
                if self.failures == 0:
                    self.first_s, self.first_element, self.first_value = self.time_s, index, self.condition[index]
                self.failures += 1
                break
        self.failed = self.failures > 0
