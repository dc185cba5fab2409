"""The host program and the Makefile that go with exported code."""

from importlib import resources

from stridegraph.runtime.export.model import Model, Port

_MAKEFILE = """\
# Exported by stridegraph.
CFLAGS ?= -O3 -fno-math-errno
STRICT = -std=c99 -Wall -Wextra -pedantic -ffp-contract=off

replay: STEM_replay.c STEM.c STEM.h
\t$(CC) $(STRICT) $(CFLAGS) -o $@ STEM_replay.c STEM.c $(LDFLAGS) -lm

.PHONY: clean
clean:
\trm -f replay
"""


def makefile(model: Model) -> str:
    return _MAKEFILE.replace("STEM", model.file_stem)


def quoted(text: str) -> str:
    """A C string of any text."""
    plain = (chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}" for byte in text.encode())
    return f'"{"".join(plain)}"'


def _printing(ports: list[Port], owner: str) -> list[str]:
    return [f"print_cell({owner}{element});" for port in ports for element in port.elements]


def _titles(ports: list[Port]) -> list[str]:
    return [column for port in ports for column in port.columns]


def replay_source(model: Model, faults: list[str]) -> str:
    rate = f"{model.prefix.upper()}_RATE_HZ"
    rows = [
        "case 0:",
        f"    print_cell((double)tick / {rate});",
        *(f"    {x}" for x in _printing(model.outputs, "out->")),
    ]
    for number, table in enumerate(model.tables, 1):
        row = [f"if (!out->{table.member}.added) return;", *_printing(table.ports, f"out->{table.member}.")]
        rows += ["    break;", f"case {number}:", *(f"    {line}" for line in row)]
    titles = [["time_s", *_titles(model.outputs)], *(_titles(table.ports) for table in model.tables)]
    lists = [
        f"static const char *const titles_{number}[] = {{{', '.join(map(quoted, each))}, NULL}};"
        for number, each in enumerate(titles)
    ]
    listed = ", ".join(f"titles_{number}" for number in range(len(titles)))
    elements = [element for port in model.inputs for element in port.elements]
    pieces = {
        "INPUT_COUNT": str(len(elements)),
        "INPUT_TITLES": ", ".join([*map(quoted, _titles(model.inputs)), "NULL"]),
        "TABLE_NAMES": ", ".join(['""', *(quoted(table.name) for table in model.tables), "NULL"]),
        "TABLE_TITLES": "\n".join([*lists, f"static const char *const *const table_titles[] = {{{listed}}};"]),
        "FAULTS": ", ".join(map(quoted, ["", *faults])),
        "FEED": "\n    ".join(f"in->{element} = row[{index}];" for index, element in enumerate(elements)),
        "PRINT": "\n    ".join([*rows, "    break;"]),
        "NAME": model.prefix,
        "STEM": model.file_stem,
    }
    return filled_template("replay.c", pieces)


def filled_template(name: str, pieces: dict[str, str]) -> str:
    template = resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
    return "".join(pieces[part] if index % 2 else part for index, part in enumerate(template.split("@")))
