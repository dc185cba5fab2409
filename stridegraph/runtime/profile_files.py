"""A profile as a trace, and against a saved one."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from stridegraph.errors import InputError
from stridegraph.runtime.profiler import FORMAT

Profile = Mapping[str, Any]
MAXIMUM_BYTES = 10_000_000
# A block's change under this share of the whole tick is within the method's noise.
_NOTICED_SHARE = 0.05


def nested(costs_ns: Mapping[str, float], prefix: str = "") -> Iterator[tuple[str, int, float, float]]:
    """Each subgraph and block as (path, depth, start, cost), dearest first, with a subgraph before its contents."""
    groups: dict[str, dict[str, float]] = {}
    for name, cost_ns in costs_ns.items():
        first, _, rest = name.partition(".")
        groups.setdefault(first, {})[rest] = cost_ns
    start_ns = 0.0
    for name, members in sorted(groups.items(), key=lambda group: -sum(group[1].values())):
        yield prefix + name, prefix.count("."), start_ns, sum(members.values())
        if "" not in members:
            for path, depth, inner_ns, cost_ns in nested(members, f"{prefix}{name}."):
                yield path, depth, start_ns + inner_ns, cost_ns
        start_ns += sum(members.values())


def costs_of(profile: Profile) -> dict[str, float]:
    engine = {f"({name})": row["ns_per_tick"] for name, row in profile["engine"].items()}
    return {name: row["ns_per_tick"] for name, row in profile["blocks"].items()} | engine


def trace_of(profile: Profile) -> dict[str, Any]:
    """Chrome's trace format, which Perfetto and speedscope open. It has a track for the run and two for ticks.

    The viewers resolve a nanosecond at best, so the tick tracks show a thousand ticks: read their us as ns.
    """
    slowest = profile["slowest_tick"]
    tracks = {
        "mean tick (x1000: read us as ns)": costs_of(profile),
        f"slowest tick, number {slowest['tick']} (x1000: read us as ns)": slowest["parts_ns"],
    }
    events = []
    for thread, (title, costs_ns) in enumerate(tracks.items(), 1):
        whole = {name: float(round(cost_ns * 1000)) for name, cost_ns in costs_ns.items()}
        spans = [
            (profile["graph"], 0.0, sum(whole.values())),
            *((path, at, cost) for path, _, at, cost in nested(whole)),
        ]
        events += _track(thread, title, [(name, at / 1000, cost / 1000) for name, at, cost in spans if cost])
    start_us, phases = 0, []
    for name, seconds in profile.get("phases_s", {}).items():
        phases.append((name, float(start_us), float(round(seconds * 1e6))))
        start_us += round(seconds * 1e6)
    return {"traceEvents": events + _track(3, "the run", phases), "displayTimeUnit": "ns"}


def _track(thread: int, title: str, spans: list[tuple[str, float, float]]) -> list[dict[str, Any]]:
    where = {"pid": 1, "tid": thread}
    events: list[dict[str, Any]] = [{"ph": "M", "name": "thread_name", "args": {"name": title}, **where}]
    return events + [{"ph": "X", "name": name, "ts": at_us, "dur": span_us, **where} for name, at_us, span_us in spans]


def load_profile(path: Path) -> Profile:
    try:
        with path.open("rb") as stream:
            profile = json.loads(stream.read(MAXIMUM_BYTES))
        version = profile["format"]
        if version == FORMAT and profile["tick_ns"] > 0 and sum(costs_of(profile).values()) >= 0 and profile["graph"]:
            return dict(profile)
    except OSError as error:
        raise InputError(f"{path}: cannot read this profile: {error.strerror}") from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        version = FORMAT
    if version != FORMAT:
        raise InputError(f"{path}: profile format {version} is not this release's ({FORMAT}); upgrade stridegraph")
    raise InputError(f"{path} is not a profile; make one with `stridegraph profile --save FILE`")


def compared(profile: Profile, baseline: Profile, tolerance: float) -> dict[str, Any]:
    """It is a regression if the whole tick is dearer by more than `tolerance`. `changes` says where, in ns a tick."""
    now, before = costs_of(profile), costs_of(baseline)
    changes = {name: now.get(name, 0.0) - before.get(name, 0.0) for name in now | before}
    noticed = [name for name, change in changes.items() if abs(change) > _NOTICED_SHARE * baseline["tick_ns"]]
    ratio = profile["tick_ns"] / baseline["tick_ns"]
    return {
        "graph": baseline["graph"],
        "tick_ns": baseline["tick_ns"],
        "ratio": ratio,
        "regression": ratio > 1 + tolerance,
        "changes": {name: changes[name] for name in sorted(noticed, key=lambda name: -changes[name])},
    }
