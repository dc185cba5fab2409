"""The plain table: a time column, and a column for each sensor axis or other signal."""

import re
from collections import defaultdict

import numpy as np

from stridegraph.errors import InputError, brief
from stridegraph.recordings.draft import Draft
from stridegraph.recordings.model import GNSS_COLUMNS, MOTION, SENSOR_SIZES, Channel, Floats
from stridegraph.recordings.sources import Source
from stridegraph.recordings.stamps import with_rising_stamps
from stridegraph.recordings.tables import Table, tables_in
from stridegraph.recordings.units import QUANTITIES, parse_title

FORMAT = "plain"

# Column name: what it holds, and its unit if the title gives none. The first time column listed wins.
COLUMNS = {
    **{f"time_{unit}": ("time", unit) for unit in ("s", "ms", "us", "ns")},
    **dict.fromkeys(("time", "t"), ("time", "s")),
    **{f"{sensor}_{axis}": (f"{sensor}_{axis}", "") for sensor in MOTION for axis in "xyz"},
    **{name: (name, "") for name in GNSS_COLUMNS},
    "course_deg": ("course_rad", "deg"),
    "pressure_hpa": ("pressure", "hPa"),
    "pressure_pa": ("pressure", "Pa"),
}

UNIX_TIMES_S = (1e9, 4e9)


def detect(source: Source) -> bool:
    return bool(tables_in(source))


def read(source: Source) -> Draft:
    table = _only_table(source)
    draft, label = Draft(FORMAT), table.member.label
    known = _known_columns(table, draft)
    indices = [index for index, _ in known.values()]
    others = [index for index, title in enumerate(table.header) if title and index not in indices]
    columns = table.read(draft.warnings, numbers=indices, extras=others)

    def take(part: str, quantity: str | None) -> Floats:
        index, unit = known[part]
        return draft.in_si(columns.pop(index), quantity, unit, label) if quantity else columns.pop(index)

    time_s = take("time", "time")
    for sensor in MOTION:
        if f"{sensor}_x" in known:
            draft.add(sensor, time_s, [take(f"{sensor}_{axis}", QUANTITIES[sensor]) for axis in "xyz"])
    if "pressure" in known:
        draft.add("pressure", time_s, [take("pressure", "pressure")])
    if "lat_deg" in known:
        draft.add_fixes(time_s, {part: take(part, QUANTITIES.get(part)) for part in GNSS_COLUMNS if part in known})
    if texts := [table.header[index] for index in others if index not in columns]:
        draft.notes.append(f"columns of text were left out: {', '.join(texts)}")
    _add_others(draft, time_s, [(table.header[index], values) for index, values in columns.items()])

    draft.first_row_s = _first_row_s(time_s)
    if draft.first_row_s and UNIX_TIMES_S[0] < draft.first_row_s < UNIX_TIMES_S[1]:
        draft.clock_unix_s = 0.0
    return draft


def _only_table(source: Source) -> Table:
    tables = tables_in(source)
    timed = [table for table in tables if _time_column(table) is not None]
    if not timed:
        place = f"{tables[0].member.label}:{tables[0].layout.header_line}"
        raise InputError(f"{place}: no time column among {brief(tables[0].header)}; name it time_s")
    if len(timed) > 1:
        names = ", ".join(table.member.name for table in timed[:5])
        raise InputError(f"{source.path} holds {len(timed)} tables ({names}); give one of them on its own")
    return timed[0]


def _time_column(table: Table) -> int | None:
    names = [parse_title(title).name for title in table.header]
    return next((names.index(name) for name, (part, _) in COLUMNS.items() if part == "time" and name in names), None)


def _known_columns(table: Table, draft: Draft) -> dict[str, tuple[int, str]]:
    """The index and unit of each part of a whole sensor. The parts of an incomplete one stay ordinary columns."""
    known: dict[str, tuple[int, str]] = {}
    place = f"{table.member.label}:{table.layout.header_line}"
    time_column = _time_column(table)
    for index, text in enumerate(table.header):
        name, unit = parse_title(text)
        part, usual_unit = COLUMNS.get(name, ("", ""))
        if text and (text in table.header[:index] or (part in known and part != "time")):
            raise InputError(f"{place}: column {brief(text)} is there twice; rename or delete one")
        if part and (part != "time" or index == time_column):
            known[part] = index, unit or usual_unit
    for needed in [*([f"{sensor}_{axis}" for axis in "xyz"] for sensor in MOTION), ["lat_deg", "lon_deg"]]:
        missing = [part for part in needed if part not in known]
        if missing and (present := [part for part in needed if known.pop(part, None)]):
            draft.warnings.append(f"{place}: {', '.join(present)} without {', '.join(missing)} is not a whole sensor")
    if "lat_deg" not in known:
        return {part: column for part, column in known.items() if part not in GNSS_COLUMNS}
    return known


def _add_others(draft: Draft, time_s: Floats, titled: list[tuple[str, Floats]]) -> None:
    """Each under its own name; `q_0, q_1, ...` and `v_x, v_y, v_z` also as the vectors `q` and `v`."""
    vectors: dict[str, dict[str, Floats]] = defaultdict(dict)
    for title, values in titled:
        name = re.sub(r"^'(?=[-+=@])", "", title)
        if name in draft.channels:
            draft.warnings.append(f"column {brief(name)} was left out, because a sensor has that name")
            continue
        draft.add(name, time_s, [values])
        if match := re.fullmatch(r"(.+)_(\d+|[xyz])", name):
            vectors[match[1]][match[2]] = values
    for name, parts in vectors.items():
        order = list("xyz") if "x" in parts else [str(k) for k in range(len(parts))]
        if name not in draft.channels and set(parts) == set(order) and SENSOR_SIZES.get(name, len(order)) == len(order):
            draft.add(name, time_s, [parts[key] for key in order])


def _first_row_s(time_s: Floats) -> float | None:
    """The time of the first row, even if it has no values, unless its stamp is a stray."""
    first_s = time_s[:100][np.isfinite(time_s[:100])]
    rows = with_rising_stamps(Channel(first_s, first_s), False, lambda _: None, lambda _: None)
    return float(rows.time_s[0]) if len(rows) else None
