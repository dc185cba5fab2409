"""What commands print. Results go to standard output; progress and warnings go to standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator


def version() -> str:
    import importlib.metadata

    return importlib.metadata.version("stridegraph")


def print_rows(title: str, rows: Iterable[tuple[str, str]]) -> None:
    listed = list(rows)
    width = max((len(label) for label, _ in listed), default=0)
    print(title, *(f"  {label:<{width}}  {text}" for label, text in listed), sep="\n")


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


@contextlib.contextmanager
def compile_progress(graph_name: str) -> Iterator[Callable[[int, int, str], None]]:
    """A Runner's `progress` callback. It shows nothing, and imports nothing, unless the graph has to be compiled."""
    title = f"Compiling {graph_name} (only the first run needs this)"
    show: Callable[[int, int, str], None] | None = None

    def report(done: int, total: int, label: str) -> None:
        nonlocal show
        if show is None and sys.stderr.isatty():
            show = stack.enter_context(progress_bar(title))
        elif show is None:
            print(f"{title}...", file=sys.stderr, flush=True)
            show = lambda *_: None  # noqa: E731
        show(done, total, label)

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
