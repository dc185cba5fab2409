"""A recording as the source of a run, or no samples at all."""

from collections.abc import Sequence
from dataclasses import dataclass

from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.recordings import Frames, Recording, align
from stridegraph.runs.extension import Extension
from stridegraph.runs.input_advice import input_advice
from stridegraph.runs.inputs import check_inputs, gnss_of
from stridegraph.runs.outcome import Outcome
from stridegraph.runs.run import MOST_TICKS, Run, tick_limit
from stridegraph.runs.tables import Columns


@dataclass
class Replay:
    """It aligns a chunk at a time, so that memory does not grow with the ticks."""

    recording: Recording | None = None
    name: str | None = None
    aligned: dict[tuple[int, int], Columns] | None = None
    """If given, it keeps the chunks, for further runs of the same graph."""

    def check(self, graph: Graph, extensions: Sequence[Extension], duration_s: float | None) -> None:
        if not self.aligned:
            check_inputs(graph, self.recording, extensions)
        if self.recording is None:
            if duration_s is None:
                raise InputError(f"graph '{graph.name}' needs no recording, so say how long to run: --duration SECONDS")
            if (ticks := duration_s * graph.rate_hz) > MOST_TICKS:
                raise InputError(f"--duration {duration_s:g} is {ticks:.3g} ticks; the limit is {MOST_TICKS:.0e}")

    def play(self, run: Run, duration_s: float | None) -> Outcome:
        runner, graph, size = run.runner, run.runner.graph, run.clock.chunk_ticks
        frames = align(self.recording, graph.rate_hz, run.channels, graph.between) if self.recording else None
        begin, end = runner.tick, runner.tick + tick_limit(graph, duration_s)
        end = min(end, frames.ticks) if frames else end
        if run.resumed and end <= begin:
            raise InputError(
                f"nothing is left to run: the recording ends by the snapshot's {begin / graph.rate_hz:g} s"
            )
        run.begin(self.recording)
        # What an extension supplies may rest on samples from before the snapshot.
        if frames and any(each.inputs for each in run.extensions):
            for first in range(0, begin, size):
                last = min(first + size, begin)
                run.inputs(first, last, frames.chunk(first, last))
        for first in range(begin, end, size):
            last = min(first + size, end)
            run.advance(self._chunk(frames, first, last) if frames else {}, last - first)
            if runner.tick < last:
                break
        outcome = run.outcome(gnss_of(self.recording), {"recording": self.name})
        if frames:
            outcome.warnings.extend([*frames.warnings(), *input_advice(runner, frames, range(begin, runner.tick))])
        return outcome

    def _chunk(self, frames: Frames, first: int, last: int) -> Columns:
        kept = {} if self.aligned is None else self.aligned
        if (first, last) not in kept:
            kept[first, last] = frames.chunk(first, last)
        return kept[first, last]
