"""A profile as text."""

import math
from collections.abc import Iterable, Iterator

from stridegraph.runtime.profile_files import Profile, costs_of, nested
from stridegraph.views.figures import timing_rows

_BAR_WIDTH = 20
_KINDS = {"all": "All ticks", "quiet": "Without events", "with_events": "With events"}


def profile_text(profile: Profile) -> str:
    title = f"Graph {profile['graph']}: {profile['tick_ns']:,.1f} ns a tick over {profile['ticks']:,} ticks"
    method = profile["method"]
    notes = [
        f"Headroom: {_rounded(profile['headroom'])} times, with pacing, for 99% of the ticks on this computer as it is "
        f"now. The graph alone fits its {profile['period_ns'] / 1e6:g} ms period {_rounded(profile['graph_headroom'])} "
        "times.",
        "Time: " + ", ".join(f"{name} {seconds:.3f} s" for name, seconds in profile["phases_s"].items()) + ".",
        f"Method: {method['stamps_a_tick']} clock readings a tick at {method['stamp_ns']:.0f} ns each, taken off; "
        f"the parts are scaled by {method['overlap_factor']:.2f} to add up to the loop without them.",
    ]
    sections = [[title], _parts(profile), _spreads(profile), *_loop_sections(profile), notes, _verdict(profile)]
    return "\n\n".join(filter(None, map("\n".join, sections)))


def _parts(profile: Profile) -> Iterator[str]:
    rows = [("  " * depth + path.rpartition(".")[2], path, cost) for path, depth, _, cost in nested(costs_of(profile))]
    width = max(len(label) for label, _, _ in rows)
    type_width = max([4, *(len(block["type"]) for block in profile["blocks"].values())])
    yield f"{'Block':{width}}  {'Type':{type_width}} {'Calls':>10} {'ns/call':>9} {'ns/tick':>9} {'Share':>6}"
    for label, path, cost_ns in rows:
        block, share = profile["blocks"].get(path, {}), cost_ns / profile["tick_ns"]
        calls = f"{block['calls']:,}" if block else ""
        line = f"{label:{width}}  {block.get('type', ''):{type_width}} {calls:>10} {_number(block.get('ns_per_call'))}"
        yield f"{line} {_number(cost_ns)} {share:6.1%} {'#' * round(share * _BAR_WIDTH)}".rstrip()


def _spreads(profile: Profile) -> Iterator[str]:
    yield f"{'ns':14} {'Ticks':>10} {'Median':>9} {'99%':>9} {'Worst':>9}"
    for key, label in _KINDS.items():
        spread = profile["spread"][key]
        figures = " ".join(_number(spread[name]) for name in ("median_ns", "p99_ns", "worst_ns"))
        yield f"{label:14} {spread['ticks']:10,} {figures}".rstrip()


def _loop_sections(profile: Profile) -> list[Iterable[str]]:
    if not (loop := profile.get("loop")):
        return []
    pace = f"at {loop['rate_hz']:,g} Hz" if "realtime" in loop else "in lockstep"
    figures = [f"{label}: {text}" for label, text in timing_rows(loop)]
    return [[f"The whole loop: {loop['ticks']:,} ticks {pace}", *_period(loop)], _jitter(loop), [*figures, _rate(loop)]]


def _period(loop: Profile) -> Iterator[str]:
    yield f"{'us a tick':10} {'Mean':>9} {'99%':>9} {'Worst':>9} {'Share':>6}"
    for name, part in loop["parts"].items():
        figures = " ".join(_number(part[key]) for key in ("mean_us", "p99_us", "worst_us"))
        yield f"{name:10} {figures} {part['share']:6.1%} {'#' * round(part['share'] * _BAR_WIDTH)}".rstrip()


def _jitter(loop: Profile) -> Iterator[str]:
    bins = loop.get("jitter", [])
    if used := [place for place, each in enumerate(bins) if each["ticks"]]:
        yield f"{'Jitter: late by, us':20} {'Ticks':>10}"
        most = max(each["ticks"] for each in bins)
        for each in bins[used[0] : used[-1] + 1]:
            span = f"{each['from_us']:,} " + (f"to {each['to_us']:,}" if each["to_us"] else "or more")
            yield f"{span:>20} {each['ticks']:10,} {'#' * math.ceil(each['ticks'] / most * _BAR_WIDTH)}".rstrip()


def _rate(loop: Profile) -> str:
    if not loop["highest_rate_hz"]:
        return f"Highest rate that holds: none, down to {_rounded(loop['trials'][-1]['rate_hz'])} Hz."
    how = f"found in {len(loop['trials'])} short trials" if loop["trials"] else "worked out from these ticks, not tried"
    return f"Highest rate that holds: {_rounded(loop['highest_rate_hz'])} Hz, {how}."


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.12g}"


def _verdict(profile: Profile) -> Iterator[str]:
    if baseline := profile.get("baseline"):
        verdict = "REGRESSION" if baseline["regression"] else "No regression"
        yield f"{verdict}: {baseline['ratio']:.2f} times the {baseline['tick_ns']:,.1f} ns that was saved."
        yield from (f"  {name}: {change:+.1f} ns a tick" for name, change in baseline["changes"].items())


def _number(value: float | None) -> str:
    return " " * 9 if value is None else f"{value:9,.1f}"
