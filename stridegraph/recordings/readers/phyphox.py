"""phyphox exports: a table for each sensor, and a list of starts and pauses."""

import re
from dataclasses import dataclass, field

import numpy as np

from stridegraph.errors import InputError
from stridegraph.recordings.clocks import in_seconds
from stridegraph.recordings.draft import Draft
from stridegraph.recordings.model import MOTION, SENSOR_SIZES, Floats, Gap
from stridegraph.recordings.sources import Source
from stridegraph.recordings.spellings import meaning_of
from stridegraph.recordings.tables import Table, open_table, tables_in
from stridegraph.recordings.units import GRAVITY_M_S2, QUANTITIES, Title, parse_title, unit_factor

FORMAT = "phyphox"

# The names of the tables that the app writes. iOS titles its columns X, Y, Z, and Android calls gravity
# "Acceleration", so the table's name is needed beside the titles.
TABLES = {
    "linear_acceleration": "linear_acc",
    "linear_accelerometer": "linear_acc",
    "accelerometer": "acc",
    "gravity": "gravity",
    "gyroscope": "gyro",
    "magnetometer": "mag",
    "pressure": "pressure",
    "barometer": "pressure",
    "location": "gnss",
}
VECTOR_TITLES = {
    "acceleration": "acc",
    "linear_acceleration": "linear_acc",
    "gravity": "gravity",
    "gyroscope": "gyro",
    "magnetic_field": "mag",
}
BARE_UNITS = {"m/s^2": "acc", "m/s2": "acc", "rad/s": "gyro"}
FIX_TITLES = {
    "latitude": "lat_deg",
    "longitude": "lon_deg",
    "horizontal_accuracy": "accuracy_m",
    "velocity": "speed_m_s",
    "speed": "speed_m_s",
    "direction": "course_rad",
    "height": "altitude_m",
    "altitude": "altitude_m",
}


@dataclass
class _Set:
    """One table of the export: for each sensor in it, the column of each part."""

    table: Table
    titles: list[Title]
    sensors: dict[str, dict[str, int]] = field(default_factory=dict)
    named: str | None = None


def detect(source: Source) -> bool:
    return any(map(_is_exported, _sets_in(source)))


def read(source: Source) -> Draft:
    draft = Draft(FORMAT)
    sets = _sets_in(source)
    folders = sorted({found.table.member.folder for found in sets if _is_exported(found)})
    if len(folders) > 1:
        raise InputError(f"{source.path} holds several recordings ({', '.join(map(repr, folders[:5]))}); give one")
    # Tables with the app's own names go first, so that an edited copy beside one does not replace it.
    for found in sorted(sets, key=lambda found: (_table_name(found.table) not in TABLES, not found.sensors)):
        if found.table.member.folder == folders[0]:
            (_read_sensors if found.sensors else _read_others)(found, draft)
    _add_gravity_back(draft)
    events = source.find("meta/time.csv", "Metadata Time.csv", "time.csv")
    if events and (table := open_table(events)):
        _restore_pauses(table, draft)
    return draft


def _table_name(table: Table) -> str:
    return parse_title(table.member.stem).name


def _is_exported(found: _Set) -> bool:
    """Whether a table's sensor columns are the app's. One with `acc_x` beside `Latitude` is a plain table."""
    timed = Title("time", "s") in found.titles
    if "accuracy_m" in found.sensors.get("gnss", {}):
        return timed and not any(title.name.endswith("x") for title in found.titles)
    titles = [title for title in found.titles if title.name not in ("time", "") and "absolute" not in title.name]
    if any(re.fullmatch(r".+_[xyz]|lat_deg", title.name) and not _meaning(title, found.named) for title in titles):
        return False
    if any(meaning_of(title.name) and not _meaning(title, found.named) for title in titles):
        return False
    if not found.sensors and not all(_meaning(title, found.named) for title in titles):
        return False
    return (timed and _table_name(found.table) in TABLES) or bool(set(found.sensors) - {"gnss", "pressure"})


def _sets_in(source: Source) -> list[_Set]:
    sets = []
    for table in tables_in(source):
        titles = [parse_title(text) for text in table.header]
        if any(title.name == "time" for title in titles):
            named = next((sensor for name, sensor in TABLES.items() if name in _table_name(table)), None)
            found = _Set(table, titles, named=named)
            for index, title in enumerate(titles):
                if meaning := _meaning(title, named):
                    found.sensors.setdefault(meaning[0], {}).setdefault(meaning[1], index)
            found.sensors = {name: parts for name, parts in found.sensors.items() if _is_whole(name, parts)}
            sets.append(found)
    return sets


def _is_whole(sensor: str, parts: dict[str, int]) -> bool:
    return set(parts) >= {"gnss": {"lat_deg", "lon_deg"}, "pressure": {"x"}}.get(sensor, {"x", "y", "z"})


def _meaning(title: Title, named: str | None) -> tuple[str, str] | None:
    """The sensor and the part of it that a column holds."""
    if title.name in FIX_TITLES:
        return "gnss", FIX_TITLES[title.name]
    if title.name in ("pressure", "x") and title.unit and unit_factor("pressure", title.unit):
        return "pressure", "x"
    if not (match := re.fullmatch(r"(?:(.+)_)?([xyz])", title.name)):
        return None
    sensor = VECTOR_TITLES.get(match[1])
    if not match[1] and title.unit:
        sensor = named or BARE_UNITS.get(title.unit) or ("mag" if title.unit.endswith("T") else None)
    if sensor == "acc" and named in ("gravity", "linear_acc"):
        sensor = named
    return (sensor, match[2]) if sensor and sensor != "gnss" else None


def _read_columns(found: _Set, draft: Draft, numbers: list[int], extras: list[int]) -> tuple[Floats, dict[int, Floats]]:
    time = [title.name for title in found.titles].index("time")
    columns = found.table.read(draft.warnings, numbers=[time, *numbers], extras=extras)
    has_motion = any(sensor in MOTION for sensor in found.sensors)
    return in_seconds(columns.pop(time), found.titles[time].unit, has_motion, draft, found.table.member.label), columns


def _read_sensors(found: _Set, draft: Draft) -> None:
    label = found.table.member.label
    time_s, columns = _read_columns(found, draft, _sensor_columns(found), list(others := _other_columns(found)))
    _add_others(draft, time_s, others, columns)
    for sensor, parts in found.sensors.items():
        values = {}
        for part, index in parts.items():
            values[part], unit = columns.pop(index), found.titles[index].unit
            if quantity := QUANTITIES.get(part if sensor == "gnss" else sensor):
                values[part] = draft.in_si(values[part], quantity, "deg" if quantity == "angle" else unit, label)
        if sensor == "acc" and not found.named and found.titles[parts["x"]].name == "x" and _lacks_gravity(values):
            draft.notes.append(f"{label} does not say whether gravity is included; by its magnitude it is not")
            sensor = "linear_acc"
        if unit:
            draft.stated_units.add(sensor)
        if sensor in draft.channels and len(draft.channels[sensor]):
            draft.warnings.append(f"{label} was left out, because another table already gave {sensor}")
        elif sensor == "gnss":
            draft.add_fixes(time_s, _with_unknowns(values))
        else:
            draft.add(sensor, time_s, [values[part] for part in sorted(values)])


def _lacks_gravity(axes: dict[str, Floats]) -> bool:
    magnitudes = np.sqrt(sum(values[:100] ** 2 for values in axes.values()))
    return bool(np.count_nonzero(magnitudes < GRAVITY_M_S2 / 2) > np.size(magnitudes) / 2)


def _with_unknowns(fixes: dict[str, Floats]) -> dict[str, Floats]:
    """iOS writes -1 for what it does not know, and Android 0."""
    speed, course, altitude = (fixes.get(name) for name in ("speed_m_s", "course_rad", "altitude_m"))
    if speed is not None and course is not None:
        unmeasured = (speed == 0) & (course == 0)
        course[(course < 0) | unmeasured] = np.nan
        if altitude is not None:
            unmeasured &= altitude == 0
            speed[unmeasured] = altitude[unmeasured] = np.nan
    return fixes


def _read_others(found: _Set, draft: Draft) -> None:
    """Light, proximity and the like, under the names of their columns."""
    if _table_name(found.table) in TABLES:
        raise InputError(f"{found.table.member.label}: a column is missing from {found.table.header}; export it again")
    time_s, columns = _read_columns(found, draft, [], list(others := _other_columns(found)))
    _add_others(draft, time_s, others, columns)


def _sensor_columns(found: _Set) -> list[int]:
    return [index for parts in found.sensors.values() for index in parts.values()]


def _other_columns(found: _Set) -> dict[int, str]:
    """Channel names by column. The app's own sums and the receiver's status are not worth a channel."""
    return {
        index: _table_name(found.table) if title.name == "x" else title.name
        for index, title in enumerate(found.titles)
        if index not in _sensor_columns(found) and title.name not in ("time", "")
        if "absolute" not in title.name and "gnss" not in found.sensors
    }


def _add_others(draft: Draft, time_s: Floats, names: dict[int, str], columns: dict[int, Floats]) -> None:
    for index, name in names.items():
        if index in columns and name not in draft.channels and name not in SENSOR_SIZES:
            draft.add(name, time_s, [columns[index]])


def _add_gravity_back(draft: Draft) -> None:
    linear, gravity = draft.channels.get("linear_acc"), draft.channels.get("gravity")
    if linear and gravity and not draft.channels.get("acc"):
        added = [np.interp(linear.time_s, gravity.time_s, axis) for axis in gravity.values.T]
        draft.add("acc", linear.time_s, list(linear.values.T + added))
        draft.notes.append("acc: the sum of linear acceleration and gravity")


def _restore_pauses(table: Table, draft: Draft) -> None:
    """The app's clock stands still in a pause. Put the time back, so that the parts are not joined into one motion."""
    names = [parse_title(text).name for text in table.header]
    if not {"event", "experiment_time", "system_time"} <= set(names):
        return
    event, clock, system = (names.index(name) for name in ("event", "experiment_time", "system_time"))
    columns = table.read(draft.warnings, numbers=[clock, system], texts=[event])
    starts = (columns[event] == "START") & np.isfinite(columns[clock] + columns[system])
    if not starts.any():
        return
    clock_s = columns[clock][starts]
    offsets_s = columns[system][starts] - clock_s
    draft.clock_unix_s = float(offsets_s[0])
    if len(clock_s) == 1:
        return
    paused_s = np.maximum.accumulate(offsets_s - offsets_s[0])
    for channel in draft.channels.values():
        channel.time_s = channel.time_s + paused_s[np.searchsorted(clock_s[1:], channel.time_s, side="right")]
    bounds_s = zip(clock_s[1:] + paused_s[:-1], clock_s[1:] + paused_s[1:], strict=True)
    draft.pauses = [Gap(float(start_s), float(end_s)) for start_s, end_s in bounds_s]
    draft.warnings.append(
        f"the recording was paused {len(draft.pauses)} time{'s' * (len(draft.pauses) > 1)} for {paused_s[-1]:.1f} s "
        f"in all, first at {clock_s[1]:.1f} s; any movement in a pause is missing"
    )
