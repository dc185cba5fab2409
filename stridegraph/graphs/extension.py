"""Merging a graph into the one that it extends."""

from stridegraph.errors import brief, suggestion
from stridegraph.graphs.specification import named_entries
from stridegraph.located import LocatedMap

# What belongs to a block's type, and so goes when the type is replaced. Its wiring and schedule stay.
_OF_THE_TYPE = ("params", "chart", "expression", "description")


def extended(base: LocatedMap, changes: LocatedMap) -> LocatedMap:
    merged = overlaid(base, changes)
    merged.start = changes.start
    merged.pop("extends", None)
    for key in ("inputs", "outputs"):
        merged[key] = overlaid(named_entries(base, key), named_entries(changes, key), removes=key == "outputs")
    merged["tables"] = _merged_tables(base.section("tables"), changes.section("tables"))
    merged["parameters"] = _merged_parameters(base.section("parameters"), changes.section("parameters"))
    merged["blocks"] = with_blocks_changed(base.section("blocks"), changes.section("blocks"))
    return merged


def overlaid(base: LocatedMap, changes: LocatedMap, *, removes: bool = False) -> LocatedMap:
    """`base` with the entries of `changes` on top. With `removes`, an entry without a value deletes its key."""
    merged = LocatedMap(base.start)
    for source in (base, changes):
        for key, value in source.items():
            merged.put(key, value, source.place(key))
            if removes and value is None and source is changes:
                del merged[key]
    return merged


def with_blocks_changed(blocks: LocatedMap, changes: LocatedMap) -> LocatedMap:
    """Add, alter, replace or remove blocks. A dotted name is kept for the subgraph that it reaches into."""
    merged = overlaid(blocks, changes)
    for name, change in changes.items():
        if name in blocks and change is not None:
            merged[name] = _changed_block(blocks.section(name), changes.section(name))
        elif "." in name:
            continue
        elif name in blocks:
            del merged[name]
        elif "type" not in changes.section(name):
            raise changes.error(name, f"there is no block {brief(name)} to change{suggestion(name, blocks)}")
    return merged


def _changed_block(block: LocatedMap, change: LocatedMap) -> LocatedMap:
    kept = LocatedMap(change.start)
    replaced = "type" in change and change["type"] != block.get("type")
    for key, value in block.items():
        if not (replaced and key in _OF_THE_TYPE):
            kept.put(key, value, block.place(key))
    merged = overlaid(kept, change, removes=True)
    for key in ("params",) if replaced else ("params", "in"):
        if isinstance(kept.get(key), LocatedMap) and isinstance(change.get(key), LocatedMap):
            merged[key] = overlaid(kept[key], change[key], removes=key == "in")
    return merged


def _merged_parameters(parameters: LocatedMap, changes: LocatedMap) -> LocatedMap:
    merged = overlaid(parameters, changes)
    for name, change in changes.items():
        if isinstance(parameters.get(name), LocatedMap):
            if not isinstance(change, LocatedMap):
                change = LocatedMap(changes.place(name))
                change["default"] = changes[name]
            merged[name] = overlaid(parameters[name], change)
    return merged


def _merged_tables(tables: LocatedMap, changes: LocatedMap) -> LocatedMap:
    merged = overlaid(tables, changes, removes=True)
    for name in merged.keys() & tables.keys() & changes.keys():
        table, change = tables.section(name), changes.section(name)
        merged[name] = overlaid(table, change)
        merged[name]["columns"] = overlaid(table.section("columns"), change.section("columns"), removes=True)
    return merged
