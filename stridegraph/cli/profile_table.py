"""A profile as text."""

from collections.abc import Iterator

from stridegraph.runtime.profile_files import Profile, costs_of, nested

_BAR_WIDTH = 20
_KINDS = {"all": "All ticks", "quiet": "Without events", "with_events": "With events"}


def profile_text(profile: Profile) -> str:
    title = f"Graph {profile['graph']}: {profile['tick_ns']:,.1f} ns a tick over {profile['ticks']:,} ticks"
    method = profile["method"]
    notes = [
        f"Headroom: the {profile['period_ns'] / 1e6:g} ms period is {profile['headroom']:,.0f} times the worst tick.",
        "Time: " + ", ".join(f"{name} {seconds:.3f} s" for name, seconds in profile["phases_s"].items()) + ".",
        f"Method: {method['stamps_a_tick']} clock readings a tick at {method['stamp_ns']:.0f} ns each, taken off; "
        f"the parts are scaled by {method['overlap_factor']:.2f} to add up to the loop without them.",
    ]
    sections = [[title], _parts(profile), _spreads(profile), notes, _verdict(profile)]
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


def _verdict(profile: Profile) -> Iterator[str]:
    if baseline := profile.get("baseline"):
        verdict = "REGRESSION" if baseline["regression"] else "No regression"
        yield f"{verdict}: {baseline['ratio']:.2f} times the {baseline['tick_ns']:,.1f} ns that was saved."
        yield from (f"  {name}: {change:+.1f} ns a tick" for name, change in baseline["changes"].items())


def _number(value: float | None) -> str:
    return " " * 9 if value is None else f"{value:9,.1f}"
