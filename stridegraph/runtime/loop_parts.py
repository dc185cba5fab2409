"""The loop's own moving parts. They are declared as blocks so that they share the blocks' memory and compiler."""

import math

import numpy as np

from stridegraph.blocks import Array, Block, Derived, Input, Matrix, Output, State


class Clock(Block):
    rate_hz: float = Derived()
    tick_number: int = State()


class Feed(Block):
    """One of the graph's inputs. An absent one has a `stride` of 0 over a row of NaN."""

    row: int = State()
    samples: Array = Derived()
    stride: int = Derived()
    out: Array = Output()

    def tick(self) -> None:
        start = self.row * self.stride
        for index in range(len(self.out)):
            self.out[index] = self.samples[np.uint64(start + index)]  # Unsigned, or numba checks for negatives.


class Gate(Block):
    """What the scheduler remembers about a block that does not run on every tick."""

    ran: bool = State()
    last_tick: int = State()
    enabled: bool = State()


class Restorer(Block):
    """Puts a block back as it began: each row of `spans` is a destination, a source and a count of words."""

    memory: Array = Derived()
    spans: Matrix = Derived()

    def tick(self) -> None:
        for span in range(len(self.spans)):
            destination, source = int(self.spans[span, 0]), int(self.spans[span, 1])
            for word in range(int(self.spans[span, 2])):
                self.memory[destination + word] = self.memory[source + word]


class Recorder(Block):
    """Adds a row of the words at `positions`. Which words is data, so recording another signal needs no compile."""

    memory: Array = Derived()
    positions: Array = Derived()
    rows: Array = Derived()
    filled: int = State()

    def tick(self) -> None:
        rows, memory, positions, filled = self.rows, self.memory, self.positions, self.filled
        if filled + len(positions) <= len(rows):
            self.filled = filled + len(positions)
            if len(positions) == 1:  # The usual case skips the set-up of an unrolled loop.
                rows[np.uint64(filled)] = memory[np.uint64(int(positions[0]))]
                return
            for column in range(len(positions)):
                rows[np.uint64(filled + column)] = memory[np.uint64(int(positions[column]))]


class Watch(Block):
    """Notes the first tick at which each signal was NaN, then at which each was infinite. It runs only on an alarm."""

    tick_number: float = Input()
    memory: Array = Derived()
    positions: Array = Derived()
    first_ticks: Array = State()

    def tick(self) -> None:
        for index in range(len(self.positions)):
            value = self.memory[int(self.positions[index])]
            place = index if math.isnan(value) else len(self.positions) + index
            if not math.isfinite(value) and self.first_ticks[place] < 0:
                self.first_ticks[place] = self.tick_number


class Keeper(Block):
    """Keeps the tick's outputs while the solver's minor steps overwrite them."""

    values: Array = Output()


class Stamper(Block):
    """Keeps the profiler's readings of the time."""

    now: float = Input()
    stamps: Array = Derived()
    filled: int = State()

    def tick(self) -> None:
        self.stamps[self.filled] = self.now
        self.filled += 1
