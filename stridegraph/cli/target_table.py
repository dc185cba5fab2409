"""A profile on a microcontroller as text."""

from collections.abc import Iterator

from stridegraph.runtime.profile_files import Profile, nested

_COLUMNS = {
    "instructions_per_tick": "Instr/tick",
    "worst_instructions": "Worst",
    "code_bytes": "Code B",
    "constant_bytes": "Const B",
    "state_bytes": "State B",
}


def target_text(profile: Profile) -> str:
    mean, slowest, spread = profile["tick_instructions"], profile["slowest_tick"], profile["spread"]
    rows = {**profile["blocks"], **{f"({name})": row for name, row in profile["engine"].items()}}
    dearest = max(rows, key=lambda name: rows[name]["in_slowest_tick"])
    apart = sum(row["instructions_per_tick"] for row in rows.values())
    lines = [
        f"Graph {profile['graph']} on a Cortex-M4, in {'single' if profile['float32'] else 'double'} precision: "
        f"{mean:,.0f} instructions a tick over {profile['ticks']:,} ticks",
        "",
        *_table(rows),
        "",
        f"Instructions a tick: median {spread['median']:,}, 99% {spread['p99']:,}, worst {slowest['instructions']:,} "
        f"in tick {slowest['tick']:,}, with {rows[dearest]['in_slowest_tick']:,} in {dearest}.",
        f"Flash: {profile['flash_bytes']:,} bytes, with libm. RAM: {profile['ram_bytes']:,} bytes, with "
        f"{profile['instance_bytes']:,} of instance and {profile['stack_bytes']:,} of stack.",
        "Instructions are not cycles: they were counted in an emulator. On a chip, loads, branches, divisions and "
        "waiting for flash take more than one cycle.",
        f"The rows are from a build with no block inlined, and add up to {apart:,.0f} instructions a tick. Their code "
        "leaves out libm, and counts a shared function for each block that uses it.",
    ]
    return "\n".join(lines)


def _table(rows: Profile) -> Iterator[str]:
    costs = {name: row["instructions_per_tick"] for name, row in rows.items()}
    lines = [("  " * depth + path.rpartition(".")[2], path, cost) for path, depth, _, cost in nested(costs)]
    width = max(len(label) for label, _, _ in lines)
    type_width = max(len(row.get("type", "Type")) for row in rows.values())
    yield f"{'Block':{width}}  {'Type':{type_width}}  Share" + "".join(f"{title:>11}" for title in _COLUMNS.values())
    for label, path, cost in lines:
        row = rows.get(path, {"instructions_per_tick": cost})
        figures = "".join(f"{row[key]:11,.0f}" for key in _COLUMNS if key in row)
        yield f"{label:{width}}  {row.get('type', ''):{type_width}} {cost / sum(costs.values()):6.1%}{figures}"
