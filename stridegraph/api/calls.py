"""`stridegraph.run`, `sweep`, `profile` and `linearize`. Their keywords are the fields of the option records."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any, TypeVar

from stridegraph.api.job import Job
from stridegraph.api.linearizing import LinearJob
from stridegraph.api.loading import replay_of
from stridegraph.api.profiling import ProfileJob
from stridegraph.api.sweeping import Sweep, SweepJob
from stridegraph.errors import InputError, RunFailed, RunWarning, suggestion
from stridegraph.options import flags_of, keyword_hint, record_of
from stridegraph.runs.expectations import failures, fault_of
from stridegraph.runs.linear.model import LinearModel
from stridegraph.runs.outcome import Outcome

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Job = TypeVar("_Job", Job, SweepJob, ProfileJob, LinearJob)


def _takes(kind: Any) -> Callable[[_Function], _Function]:
    """Show a job's options as the function's keywords, in `help` and in a notebook's completion."""

    def decorate(function: Any) -> Any:
        signature, flags = inspect.signature(function), flags_of(kind)
        only = inspect.Parameter.KEYWORD_ONLY
        first = next(iter(signature.parameters.values()))
        keywords = [inspect.Parameter(name, only, default=flag.default) for name, flag in flags.items()]
        function.__signature__ = signature.replace(
            parameters=[first, *(it for it in keywords if it.name != first.name)]
        )
        lines = [
            f"{name}{'=False' * (flag.default is True)} ({flag.name}): {flag.help}" for name, flag in flags.items()
        ]
        function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", *lines])
        return function

    return decorate


@contextlib.contextmanager
def _job_of(kind: type[_Job], options: Mapping[str, Any]) -> Iterator[_Job]:
    flags = flags_of(kind)
    for name in options:
        if name not in flags:
            meant = next((key for key, flag in flags.items() if flag.name[2:] == name.replace("_", "-")), name)
            raise TypeError(f"there is no option '{name}'{suggestion(meant, flags)}")
    try:
        yield record_of(kind, options)
    except InputError as error:
        if hint := keyword_hint(str(error), flags):
            error.add_note(hint)
        raise


def _warn(texts: Sequence[str]) -> None:
    for text in texts:
        warnings.warn(text, RunWarning, stacklevel=3)


@_takes(Job)
def run(recording: Any = None, **options: Any) -> Outcome:
    """Run a graph on a recording: a file, a folder, a pandas or polars frame, or a dict of arrays.

    Files are written only by `outcome.save`, or with `out`. Bad input raises `InputError`. A run that fails an
    assertion or an expectation, or that a device or an overrun ends early, raises `RunFailed` with the outcome.
    """
    with _job_of(Job, options) as job:
        if recording is None and job.graph.graph is None and not job.run.resume:
            raise InputError('give a recording, as in run("walk.zip"), or a graph, as in run(graph="loop.yaml")')
        outcome = job.perform(replay_of(recording, job.reading), keep_signals=True)
    _warn(outcome.warnings)
    if causes := list(filter(None, [fault_of(outcome.summary), *failures(outcome.summary)])):
        raise RunFailed("; ".join(causes), outcome)
    return outcome


@_takes(SweepJob)
def sweep(recordings: Any = None, **options: Any) -> Sweep:
    """Run a graph with many parameter values, on any number of recordings, on all cores or a cluster.

    With `out`, finished runs are kept there as they come, and the same call goes on where it stopped.
    If any run fails an assertion it raises `RunFailed`, whose `outcome` is the whole sweep.
    """
    is_several = isinstance(recordings, Sequence | Iterator) and not isinstance(recordings, str | PathLike)
    with _job_of(SweepJob, options) as job:
        given = list(recordings) if is_several else [] if recordings is None else [recordings]
        if is_several and not given:
            raise InputError("the list of recordings is empty; leave it out for a graph that needs none")
        done = job.perform(given)
    _warn(done.summary["warnings"])
    if done.summary["failed_assertions"]:
        raise RunFailed(done.verdict, done)
    return done


@_takes(ProfileJob)
def profile(recording: Any = None, **options: Any) -> dict[str, Any]:
    """Where a tick goes in the compiled loop, as `profile --json` prints it."""
    with _job_of(ProfileJob, options) as job:
        result = job.perform(recording)
    _warn(result["warnings"])
    return result


@_takes(LinearJob)
def linearize(graph: Any, **options: Any) -> LinearModel:
    """The linear model of one tick: `control.ss(model.a, model.b, model.c, model.d, model.dt_s)` takes it as it is.

    Files are written only with `out`.
    """
    with _job_of(LinearJob, {"graph": graph, **options}) as job:
        model = job.perform()
    _warn(model.warnings)
    return model
