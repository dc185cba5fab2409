"""The FMUs of one running graph. For a graph with none, every method does nothing."""

import contextlib
import importlib.util
import sys
import threading
import weakref
from collections.abc import Callable, Collection, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from stridegraph.blocks.general.cosimulation import Fmu
from stridegraph.errors import InputError, suggestion
from stridegraph.graphs import Graph
from stridegraph.runtime.scheduler import Scheduler

if TYPE_CHECKING:
    from stridegraph.runtime.fmus.plant import Plant

FmuFiles = Mapping[str, str | PathLike[str]]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def fmu_blocks(graph: Graph) -> list[str]:
    return [name for name, node in graph.nodes.items() if issubclass(node.kind, Fmu)]


def check_fmus(graph: Graph, given: Collection[str]) -> None:
    """Refuse an `fmu` block with no file, and a file with no such block."""
    blocks = fmu_blocks(graph)
    for name in given:
        if name not in blocks:
            raise InputError(f"graph '{graph.name}' has no fmu block '{name}'{suggestion(name, blocks)}")
    for name in blocks:
        if name not in given:
            raise InputError(f"the fmu block '{name}' has no FMU: give the command --fmu {name}=FILE.fmu")
        if any(enable.resets for enable in graph.nodes[name].schedule.enables):
            problem = graph.nodes[name].problem("an FMU cannot start again within a run; use `when_disabled: hold`")
            raise InputError(str(problem))
    if blocks and importlib.util.find_spec("fmpy") is None:
        raise InputError("running an FMU needs fmpy: pip install 'stridegraph[fmu]'")


class HostedFmus:
    def __init__(self, graph: Graph, files: FmuFiles) -> None:
        check_fmus(graph, files)
        self._plants: dict[str, Plant] = {}
        if files:
            from stridegraph.runtime.fmus import plant

            weakref.finalize(self, _close, self._plants)
            try:
                for name, file in files.items():
                    self._plants[name] = plant.Plant(name, Path(file))
            except BaseException:
                self.close()
                raise

    @property
    def warnings(self) -> list[str]:
        return [text for plant in self._plants.values() for text in plant.warnings]

    def start(self, graph: Graph) -> None:
        """Bring each to time 0. None can run until `attach`."""
        try:
            for name, plant in self._plants.items():
                plant.start(graph.nodes[name])
        except BaseException:
            self.close()
            raise

    def attach(self, scheduler: Scheduler) -> None:
        """Tell the blocks where their FMUs are, after each time that the scheduler has loaded a graph."""
        for name, plant in self._plants.items():
            _, *gate = scheduler.state(name)
            scheduler.restore(name, [plant.fields(), *gate])

    def tune(self, old: Graph, new: Graph) -> None:
        """Pass on the values that change during a run. If one may not, none does."""
        changes = [(plant, plant.changes(old.nodes[name], new.nodes[name])) for name, plant in self._plants.items()]
        for plant, values in changes:
            plant.tune(values)

    def saved(self) -> dict[str, Any]:
        return {name: plant.saved() for name, plant in self._plants.items()}

    def check_saved(self, saved: Mapping[str, Any]) -> None:
        for name, plant in self._plants.items():
            plant.check_saved(saved.get(name, {}))

    def restore(self, saved: Mapping[str, Any]) -> None:
        for name, plant in self._plants.items():
            plant.restore(saved[name])

    def explaining(self, ticking: _Function) -> _Function:
        """The function, made to raise an FMU's own account where one stopped the loop."""
        if not self._plants:
            return ticking

        def explained(*arguments: Any, **keywords: Any) -> Any:
            try:
                with _keeping_interruptions():
                    return ticking(*arguments, **keywords)
            except InputError as error:
                failures = (plant.failure() for plant in self._plants.values())
                raise next(filter(None, failures), error) from None

        return cast(_Function, explained)

    def close(self) -> None:
        _close(self._plants)


@contextlib.contextmanager
def _keeping_interruptions() -> Iterator[None]:
    """If an FMU logs, Ctrl-C is raised inside the logger, where ctypes would drop it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual, dropped = sys.unraisablehook, list[BaseException]()

    def keep(report: "sys.UnraisableHookArgs") -> None:
        if isinstance(report.exc_value, KeyboardInterrupt | SystemExit):
            dropped.append(report.exc_value)
        else:
            usual(report)

    sys.unraisablehook = keep
    try:
        yield
    finally:
        sys.unraisablehook = usual
    if dropped:
        raise dropped[0]


def _close(plants: Mapping[str, "Plant"]) -> None:
    for plant in plants.values():
        plant.close()
