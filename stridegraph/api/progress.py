"""Telling the user of a long wait, on standard error."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterable, Iterator

_LOG_INTERVAL_S = 5.0


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


@contextlib.contextmanager
def compile_progress(graph_name: str) -> Iterator[Callable[[int, int, str], None]]:
    """A Runner's `progress` callback. It shows nothing, and imports nothing, unless the graph has to be compiled."""
    title = f"Compiling {graph_name} (only the first run needs this)"
    bar: Callable[[int, int, str], None] | None = None
    announced = False

    def report(done: int, total: int, label: str) -> None:
        nonlocal bar, announced
        if sys.stderr.isatty():
            bar = bar or stack.enter_context(progress_bar(title))
            bar(done, total, label)
        elif not announced:
            print(f"{title}...", file=sys.stderr, flush=True)
        announced = True
        if done == total:
            bar = None
            stack.close()

    with contextlib.ExitStack() as stack:
        yield report


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int, str], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    name, step = (TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[label]}"))
    columns = name, BarColumn(bar_width=16), TimeElapsedColumn(), step
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(title, label="")
        yield lambda done, total, label: bar.update(task, completed=done, total=total, label=label)


@contextlib.contextmanager
def sweep_progress(earlier: int, total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and otherwise a line now and then."""
    started_s = logged_s = time.monotonic()
    with progress_bar("Sweeping") if sys.stderr.isatty() else contextlib.nullcontext() as bar:

        def show(done: int) -> None:
            nonlocal logged_s
            now_s, label = time.monotonic(), f"{done:,} of {total:,} runs"
            if earlier < done < total:
                label += f", about {(now_s - started_s) * (total - done) / (done - earlier):,.0f} s left"
            if bar:
                bar(done, total, label)
            elif done in (earlier, total) or now_s - logged_s >= _LOG_INTERVAL_S:
                logged_s = now_s
                print(label, file=sys.stderr, flush=True)

        show(earlier)
        yield show
