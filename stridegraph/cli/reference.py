"""The catalogue as text: lists and single entries for the terminal, and the whole reference in Markdown."""

import itertools
import json
import shutil
import textwrap
from collections.abc import Iterator

from stridegraph.graphs.catalogue import Entry

_INTRODUCTION = """\
# Block reference

<!-- Generated from the declarations by `make docs`. -->

Each heading is a `type` for [graph files](graph-files.md); `stridegraph blocks NAME` prints the same.
An *elementwise* block works on each element of a vector by itself. A *delayed* input may close a feedback loop,
unless the block's text says that its parameters feed it through. An *optional* input may be left unwired.
Charts and expressions have [their own page](statecharts.md), and so do [your own blocks](own-blocks.md).
"""


def listing(entries: list[Entry]) -> str:
    width = max(len(entry["name"]) for entry in entries)
    lines = []
    for family, members in _families(entries):
        lines += [family, *(_wrapped(f"  {entry['name']:<{width}}  ", entry["summary"]) for entry in members), ""]
    return "\n".join([*lines, "`stridegraph blocks NAME` shows the ports and parameters of one."])


def graph_listing(entries: list[Entry]) -> str:
    lines = []
    for entry in entries:
        facts = {
            "needs": [port["name"] for port in entry["inputs"] if not port["optional"]],
            "can use": [port["name"] for port in entry["inputs"] if port["optional"]],
            "gives": [*(port["name"] for port in entry["outputs"]), *(f"{name}.csv" for name in entry["tables"])],
        }
        lines += [entry["name"], _wrapped("  ", entry["summary"])]
        lines += [*(_wrapped(f"  {label + ':':<9}", ", ".join(names)) for label, names in facts.items() if names), ""]
    return "\n".join(
        [*lines, "`stridegraph blocks NAME` shows more; `stridegraph new FILE.yaml --from NAME` copies one."]
    )


def description(entry: Entry) -> str:
    lines = [f"{entry['name']} ({entry['family']}{', elementwise' * entry['elementwise']})"]
    lines += [_wrapped("  ", entry["summary"])]
    lines += ["", textwrap.indent(entry["details"], "  ")] if entry["details"] else []
    for title, rows in _sections(entry):
        width = max(len(name) for name, _, _ in rows)
        lines += ["", f"{title}s"]
        lines += [_wrapped(f"  {name:<{width}}  ", f"{text} ({facts})".strip()) for name, facts, text in rows]
    return "\n".join(lines)


def markdown(entries: list[Entry]) -> str:
    lines = [_INTRODUCTION, "| Family | Types |", "|---|---|"]
    for family, members in _families(entries):
        links = (f"[{each['name']}](#{each['name'].replace('/', '').replace('.', '')})" for each in members)
        lines.append(f"| {family} | {', '.join(links)} |")
    for family, members in _families(entries):
        lines += ["", f"## Family: {family}"]
        for entry in members:
            lines += [
                "",
                f"### {entry['name']}",
                "",
                _literal(entry["summary"]) + " *Elementwise.*" * entry["elementwise"],
            ]
            lines += ["", _literal(entry["details"])] if entry["details"] else []
            lines += ["", "| | Name | Values | Meaning |", "|---|---|---|---|"]
            for title, rows in _sections(entry):
                for name, facts, text in rows:
                    cells = (title, f"`{name}`", _literal(facts), _literal(text))
                    lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines)


def _literal(text: str) -> str:
    """Keep the stars of a formula from turning into emphasis."""
    parts = text.split("`")
    return "`".join(part if index % 2 else part.replace("*", r"\*") for index, part in enumerate(parts))


def _families(entries: list[Entry]) -> list[tuple[str, list[Entry]]]:
    return [(family, list(members)) for family, members in itertools.groupby(entries, lambda entry: entry["family"])]


def _sections(entry: Entry) -> Iterator[tuple[str, list[tuple[str, str, str]]]]:
    for title in ("Input", "Output", "Parameter"):
        if fields := entry[f"{title.lower()}s"]:
            yield title, [(each["name"], ", ".join(_facts(each, title)), each["description"]) for each in fields]


def _facts(field: Entry, title: str) -> Iterator[str]:
    if field.get("many"):
        yield "a list of signals"
    elif field["kind"] == "choice":
        yield " or ".join(map(str, field["choices"]))
    else:
        yield f"vector of {field['size'] or 'any size'}" if field["kind"] == "vector" else field["kind"]
    if field["unit"]:
        yield field["unit"]
    if field.get("frame"):
        yield f"{field['frame']} frame"
    for key, words in (("minimum", "at least"), ("maximum", "at most")):
        if field.get(key) is not None:
            yield f"{words} {field[key]:g}"
    if field.get("delayed"):
        yield "delayed"
    if field["optional"] and title != "Parameter":
        yield "optional" if title == "Input" else "NaN if not known"
    if title == "Parameter" or (title == "Input" and field["default"] is not None):
        yield "default " + json.dumps(field["default"]).replace('"', "")


def _wrapped(start: str, text: str) -> str:
    width = max(len(start) + 30, min(shutil.get_terminal_size((120, 24)).columns, 120))
    return textwrap.fill(text, width, initial_indent=start, subsequent_indent=" " * len(start)) or start.rstrip()
