"""A recording written again as each app would have exported it. Each function returns the path."""

import csv
import io
import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
from openpyxl import Workbook

from stridegraph.recordings.model import MOTION, Channel, Recording

G = 9.80665
EPOCH_S = 1_711_795_430
BEFORE_MIDNIGHT = datetime(2024, 3, 30, 23, 59, 55)


def save(tables, path):
    """Tables (name -> rows) as a workbook, a zip, one CSV or a folder, by the path's suffix."""
    if path.suffix == ".xlsx":
        book = Workbook(write_only=True)
        for name, rows in tables.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(path)
    elif path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, rows in tables.items():
                archive.writestr(f"{name}.csv", _text(rows))
    elif path.suffix == ".csv":
        (rows,) = tables.values()
        path.write_text(_text(rows), encoding="utf-8")
    else:
        path.mkdir()
        for name, rows in tables.items():
            save({name: rows}, path / f"{name}.csv")
    return path


def _text(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _at(channel, time_s):
    return np.column_stack([np.interp(time_s, channel.time_s, axis) for axis in channel.values.T])


def _fixes(channel, unknown):
    """Latitude, longitude, accuracy, speed, course in degrees and altitude."""
    return np.nan_to_num(channel.values * [1, 1, 1, 1, 180 / np.pi, 1], nan=unknown)


def write_phyphox(recording, path, ios=False):
    sets = {
        "acc": ("Accelerometer", "Acceleration", "m/s^2"),
        "gyro": ("Gyroscope", "Gyroscope", "rad/s"),
        "mag": ("Magnetometer", "Magnetic field", "µT"),
    }
    tables = {}
    for name, channel in recording.channels.items():
        values = channel.values
        if name in sets:
            table, word, unit = sets[name]
            titles = [f"{axis.upper()} ({unit})" if ios else f"{word} {axis} ({unit})" for axis in "xyz"]
        elif name == "pressure":
            table, titles = ("Barometer", ["X (hPa)"]) if ios else ("Pressure", ["Pressure (hPa)"])
            values = values / 100
        elif name == "gnss":
            table, values = "Location", _fixes(channel, -1)
            titles = ["Latitude (°)", "Longitude (°)", "Horizontal Accuracy (m)"]
            titles += ["Velocity (m/s)", "Direction (°)", "Height (m)"]
        else:
            continue
        tables[table] = [["Time (s)", *titles], *np.column_stack([channel.time_s, values]).tolist()]
    return save(tables, path)


def write_toolbox(recording, path, stamps="elapsed"):
    """A row for each report, the other sensors held. `stamps` is elapsed, clock, or datetime, which is iOS."""
    columns = {
        "acc": (["gFx", "gFy", "gFz"], -1 / G if stamps == "datetime" else 1 / G),
        "gyro": (["wx", "wy", "wz"], 1),
        "mag": (["Bx", "By", "Bz"], 1),
        "pressure": (["p"], 0.01),
        "gnss": (["Latitude", "Longitude"], 1),
    }
    channels = {name: recording.channels[name] for name in columns if name in recording.channels}
    time_s = np.unique(np.concatenate([channel.time_s.clip(min=0) for channel in channels.values()]))
    header, blocks = ["time"], []
    for name, channel in channels.items():
        titles, factor = columns[name]
        values = np.vstack([np.zeros(len(titles)), channel.values[:, : len(titles)] * factor])
        blocks.append(values[np.searchsorted(channel.time_s, time_s, side="right")].round(8 if name == "gnss" else 4))
        header += titles
    rows = zip(time_s.tolist(), np.hstack(blocks).tolist(), strict=True)
    return save({"sensor": [header, *([_stamp(at_s, stamps), *cells] for at_s, cells in rows)]}, path)


def _stamp(time_s, kind):
    if kind == "elapsed":
        return round(time_s, 6)
    moment = BEFORE_MIDNIGHT + timedelta(seconds=time_s)
    return f"{moment:%H:%M:%S:%f}"[:-3] if kind == "clock" else f"{moment:%Y-%m-%d %H:%M:%S.%f}"[:-2]


def write_logger(recording, path, ios=False, standardised=False):
    acc, sign = recording.channels["acc"], -1 if ios and not standardised else 1
    smooth = np.column_stack([np.convolve(axis, np.ones(25) / 25, "same") for axis in acc.values.T])
    gravity = G * smooth / np.linalg.norm(smooth, axis=1, keepdims=True)
    sensors = {
        "Accelerometer": ("xyz", acc.time_s, sign * (acc.values - gravity)),
        "Gravity": ("xyz", acc.time_s, sign * gravity),
    }
    if not ios:
        sensors["TotalAcceleration"] = ("xyz", acc.time_s, acc.values)
    for name, channel in recording.channels.items():
        if name in ("gyro", "mag"):
            sensors["Gyroscope" if name == "gyro" else "Magnetometer"] = ("xyz", channel.time_s, channel.values)
        elif name == "pressure":
            sensors["Barometer"] = (["pressure"], channel.time_s, channel.values / 100)
        elif name == "gnss":
            titles = ["latitude", "longitude", "horizontalAccuracy", "speed", "bearing", "altitude"]
            sensors["Location"] = (titles, channel.time_s, _fixes(channel, -1 if ios else 0))
    tables = {}
    for name, (titles, time_s, values) in sensors.items():
        rows = zip(time_s.tolist(), values[:, ::-1].tolist(), strict=True)
        tables[name] = [["time", "seconds_elapsed", *titles[::-1]]]
        tables[name] += [[EPOCH_S * 10**9 + round(at_s * 1e9), at_s, *cells] for at_s, cells in rows]
    tables["Metadata"] = [
        ["version", "platform", "standardisation"],
        [3, "ios" if ios else "android", str(standardised).lower()],
    ]
    if path.suffix != ".json":
        return save(tables, path)
    records = [
        {"sensor": name, **dict(zip(header, map(str, row), strict=True))}
        for name, (header, *rows) in tables.items()
        for row in rows
    ]
    path.write_text(json.dumps(records))
    return path


def at_rate(recording, rate_hz):
    """The motion sampled at another rate, with no filter, as a phone asked for that rate may deliver it."""
    time_s = np.arange(0, recording.duration_s, 1 / rate_hz)
    channels = {
        name: Channel(time_s, _at(channel, time_s)) if name in MOTION else channel
        for name, channel in recording.channels.items()
    }
    return Recording(recording.format, channels)
