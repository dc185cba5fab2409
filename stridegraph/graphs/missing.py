"""What stands behind a subgraph's optional input when nothing is wired to it."""

import numpy as np

from stridegraph.blocks import Array, Block, Output, Parameter


class Missing(Block):
    """NaN on every tick, just as an optional input reads at the top level."""

    size: int = Parameter(1)
    out: Array = Output(optional=True)

    def prepare(self) -> None:
        self.out = np.full(self.size, np.nan)

    def tick(self) -> None:
        pass
