"""Timing, and the line that each measurement prints."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

DATA = Path(os.environ.get("STRIDEGRAPH_DATA", Path(__file__).parent.parent.parent / "shared" / "data"))
TEN_MINUTE_WALK = DATA / "outdoor" / "Pocket-Walk-03-002.zip"


@dataclass(frozen=True)
class Figure:
    """A measurement and its bar: a ceiling, or with `at_least` a floor."""

    name: str
    value: float
    bar: float
    detail: str = ""
    at_least: bool = False

    @property
    def met(self) -> bool:
        return self.value >= self.bar if self.at_least else self.value <= self.bar

    def __str__(self) -> str:
        bar = f"{'>=' if self.at_least else '<='} {self.bar:g}"
        return f"{self.name:58} {self.value:9.3g}  {bar:8} {'ok  ' if self.met else 'MISS'}  {self.detail}"


def best_seconds(works: Mapping[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """The quickest time of each. They take turns, so that a busy moment on the machine hits them alike."""
    best = dict.fromkeys(works, float("inf"))
    for _ in range(rounds):
        for name, work in works.items():
            started = time.perf_counter()
            work()
            best[name] = min(best[name], time.perf_counter() - started)
    return best


def python(*arguments: object, cache: object = None) -> str:
    """Run a fresh interpreter and return what it prints."""
    environment = {**os.environ, **({"STRIDEGRAPH_CACHE": str(cache)} if cache else {})}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stdout
