"""Changing what blocks, outputs and tables read, while keeping the form in which it is written."""

import re
from collections.abc import Callable
from typing import Any

from stridegraph.errors import InputError, brief, suggestion
from stridegraph.graphs.specification import last_word, listed
from stridegraph.located import checked_name
from stridegraph.studio.editing.draft import Draft, Entries, Ports

_SIGNAL = re.compile(r"\w+(\.\w+)*(\[\d+\])?", re.ASCII)
_SCHEDULE = ("trigger", "enable")

Change = Callable[[list[Any]], list[Any]]


def wire(draft: Draft, signal: str, to: str, port: str) -> None:
    if not _SIGNAL.fullmatch(signal):
        raise InputError(f"{brief(signal)} is not a signal: write block, block.port or block[0]")
    kind, name = reader(draft, to, port)
    if kind != "blocks" and not port:
        taken = draft.section("outputs") if kind == "outputs" else draft.graph[kind][name].get("columns") or {}
        if signal in taken.values():
            return
        port = free_name(last_word(signal), [*taken, "time_s"])
    checked_name(port, draft.document.start, "a port")
    several = port == "trigger"
    if kind == "blocks" and port not in _SCHEDULE and (ports := draft.ports(name)):
        if not ports.named_by_signal and port not in ports.names:
            raise InputError(f"'{name}' has no input {brief(port)}{suggestion(port, ports.names)}")
        several = port in ports.many
    # The same signal twice means something to a sum or a product, but not to a trigger.
    repeats = several and port != "trigger"
    _change(draft, kind, name, port, lambda now: now if signal in now and not repeats else [*now * several, signal])


def unwire(draft: Draft, signal: str, to: str, port: str) -> None:
    """Without a signal, take every wire off the port."""

    def without(now: list[Any]) -> list[Any]:
        found = [index for index, each in enumerate(now) if each == signal]
        found = found or [index for index, each in enumerate(now) if _is_short_for(each, signal)]
        return now[: found[-1]] + now[found[-1] + 1 :] if found else now if signal else []

    _change(draft, *reader(draft, to, port), port, without)


def redirect(draft: Draft, source: str, to: str | None) -> None:
    """Make all that reads a block or an input read `to` in its place, or nothing."""
    pattern = re.compile(rf"\s*{re.escape(source)}(?!\w)")

    def reads(written: Any) -> bool:
        if isinstance(written, dict | list):
            return any(map(reads, written.values() if isinstance(written, dict) else written))
        return isinstance(written, str) and bool(pattern.match(written))

    def moved(now: list[Any]) -> list[Any]:
        if to is None:
            return [each for each in now if not reads(each)]
        return [pattern.sub(to, each, count=1) if isinstance(each, str) and reads(each) else each for each in now]

    for name, entry in draft.section("blocks").items():
        if "." in name or not isinstance(entry, dict):
            continue
        for port in _SCHEDULE:
            _set_port(entry, port, moved)
        if reads(written := entry.get("in")):
            ports = draft.ports(name) if name in draft.document.section("blocks") else None
            if ports is None and not isinstance(written, dict):
                _set_port(entry, "in", moved)
            else:
                _set_inputs(entry, ports or Ports([]), dict.fromkeys(_by_port(written, ports or Ports([])), moved))
    for name in list(draft.section("outputs")):
        _change(draft, "outputs", "", name, moved)
    for name, table in draft.section("tables").items():
        if isinstance(table, dict) and isinstance(columns := table.get("columns") or {}, dict):
            for port in ("trigger", *columns):
                _change(draft, "tables", name, port, moved)


def reader(draft: Draft, to: str, port: str) -> tuple[str, str]:
    """The section and name of what a wire ends at. `tables.NAME` tells a table from a block of the same name."""
    blocks, tables = draft.section("blocks"), draft.section("tables")
    table = re.sub(r"^tables?[.:]", "", to)
    if to in blocks and not (to in tables and port in _columns(tables[to])):
        kind, name = "blocks", to
    elif table in tables:
        kind, name = "tables", table
    elif to == "outputs":
        return "outputs", ""
    else:
        raise InputError(f"there is no block {brief(to)}{suggestion(to, blocks)}")
    if not isinstance(draft.graph[kind][name], dict):
        raise InputError(f"{brief(name)} must be a map of keys; put that right in the text first")
    return kind, name


def free_name(stem: str, taken: list[str]) -> str:
    return next(name for n in range(1, len(taken) + 2) if (name := stem if n == 1 else f"{stem}_{n}") not in taken)


def set_outputs(draft: Draft, outputs: Entries) -> None:
    as_list = isinstance(draft.graph.get("outputs"), list)
    as_list &= all(str(signal).rpartition(".")[2] == name for name, signal in outputs.items())
    draft.graph["outputs"] = list(outputs.values()) if as_list else outputs


def _columns(table: Any) -> Entries:
    columns = table.get("columns") if isinstance(table, dict) else None
    return columns if isinstance(columns, dict) else {}


def _change(draft: Draft, kind: str, name: str, port: str, change: Change) -> None:
    if kind == "outputs":
        outputs = dict(draft.section("outputs"))
        if _set_port(outputs, port, change):
            set_outputs(draft, outputs)
        return
    entry = draft.graph[kind][name]
    if port == "trigger" or (kind == "blocks" and port == "enable"):
        _set_port(entry, port, change)
    elif kind == "tables":
        if _set_port(columns := _columns(entry), port, change):
            entry["columns"] = columns
    else:
        ports = draft.ports(name)
        if ports is None and entry.get("in") and not isinstance(entry["in"], dict):
            raise InputError(f"the ports of '{name}' are not known; put its type right first")
        _set_inputs(entry, ports or Ports([]), {port: change})


def _set_port(entries: Entries, port: str, change: Change) -> bool:
    """Change the signals under a key, and say whether they did change."""
    written = entries.get(port)
    if (signals := change(listed(written))) == listed(written):
        return False
    if signals:
        entries[port] = signals if len(signals) > 1 or isinstance(written, list) else signals[0]
    else:
        del entries[port]
        if port == "enable":
            entries.pop("when_disabled", None)
    return True


def _set_inputs(entry: Entries, ports: Ports, changes: dict[str, Change]) -> None:
    written = entry.get("in")
    wired = _by_port(written, ports)
    if not isinstance(written, dict) and sum(len(listed(each)) for each in wired.values()) < len(listed(written)):
        # More signals than ports: a map could not hold them, so they stay a list.
        if len(changes) < len(wired):
            raise InputError("this block's 'in' has more signals than ports; put that right in the text first")
        _set_port(entry, "in", next(iter(changes.values()), lambda now: now))
        return
    order = list(wired)
    if not [port for port, change in changes.items() if _set_port(wired, port, change)]:
        return
    if ports.named_by_signal:
        # Its text still uses the name, so the port stays, with no wire.
        wired = {port: wired.get(port) for port in (*order, *wired)}
    signals = [signal for port in ports.names or wired for signal in listed(wired.get(port))]
    short = signals if len(signals) != 1 or isinstance(written, list) else signals[0]
    fits = {port: listed(each) for port, each in _by_port(short, ports).items()} == {
        port: listed(each) for port, each in wired.items()
    }
    if not wired:
        del entry["in"]
    elif isinstance(written, dict) or not fits or (written is None and len(ports.names) != 1):
        entry["in"] = wired
    else:
        entry["in"] = short


def _by_port(written: Any, ports: Ports) -> Entries:
    if isinstance(written, dict):
        return dict(written)
    signals = listed(written)
    if ports.named_by_signal:
        return {last_word(signal): signal for signal in signals}
    if signals and ports.names and ports.names[0] in ports.many:
        return {ports.names[0]: written}
    return dict(zip(ports.names, signals, strict=False))


def _is_short_for(written: Any, signal: str) -> bool:
    """Whether two spellings can name one wire, as `gain`, `gain.out` and `gain.out[0]` do."""
    shorter, longer = sorted((str(written).partition("[")[0], signal.partition("[")[0]), key=len)
    return shorter in (longer, longer.rpartition(".")[0]) and bool(shorter)
