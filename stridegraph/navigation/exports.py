"""A track as GPX 1.1, GeoJSON (RFC 7946) and KML 2.2.

No format gets a height: `up_m` counts from where the walk began, and all three mean height above the sea or ellipsoid.
"""

import html
import json
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stridegraph.errors import InputError
from stridegraph.files import write_atomically
from stridegraph.runs.tables import Columns

_DECIMALS = 7  # About a centimetre.
_LAST_UNIX_S = 253_402_300_799  # The end of the year 9999.
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_XML_HEAD = '<?xml version="1.0" encoding="UTF-8"?>\n'


class _Route(NamedTuple):
    name: str
    points: list[tuple[float, float]]
    """Longitude, then latitude."""
    times: list[str]
    """One for each point, or none at all."""


def export_track(track: Columns, path: str | Path, name: str = "Walk", start_unix_s: float | None = None) -> None:
    """Write the steps that have a place, in the format that the suffix names. `start_unix_s` gives them times."""
    path = Path(path)
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot export to {path}: end the name in {', '.join(SUFFIXES)}")
    if not placed_rows(track).any():
        raise InputError("the track has no latitude and longitude to export: record GNSS, or give the start")
    write_atomically(path, track_document(track, path.suffix.lower(), name, start_unix_s))


def placed_rows(track: Columns) -> Any:
    return (abs(track["lat_deg"]) <= 90) & np.isfinite(track["lon_deg"])


def track_document(track: Columns, suffix: str, name: str, start_unix_s: float | None) -> str:
    known = placed_rows(track)
    lon_deg = ((track["lon_deg"][known] + 180) % 360 - 180).round(_DECIMALS)
    lon_deg[lon_deg == 180] = -180  # GPX has no +180.
    points = list(zip(lon_deg.tolist(), track["lat_deg"][known].round(_DECIMALS).tolist(), strict=True))
    unix_s = track["time_s"][known] + (math.nan if start_unix_s is None else start_unix_s)
    times = []
    if ((unix_s >= 0) & (unix_s <= _LAST_UNIX_S)).all():
        times = np.datetime_as_string((1000 * unix_s).round().astype("datetime64[ms]"), timezone="UTC").tolist()
    # A file name that is not UTF-8 holds surrogates, which no format can carry.
    route = _Route(name.encode(errors="replace").decode(), points, times)
    return _WRITERS[suffix](route)


def _xml_text(text: str) -> str:
    # A parser would read a bare carriage return as a line feed.
    return html.escape(_NOT_IN_XML.sub("\ufffd", text)).replace("\r", "&#13;")


def _gpx(route: _Route) -> str:
    times = [f"<time>{time}</time>" for time in route.times] or [""] * len(route.points)
    points = "".join(
        f'<trkpt lat="{lat:.7f}" lon="{lon:.7f}">{time}</trkpt>\n'
        for (lon, lat), time in zip(route.points, times, strict=True)
    )
    return (
        f'{_XML_HEAD}<gpx xmlns="http://www.topografix.com/GPX/1/1" version="1.1" creator="stridegraph">\n'
        f"<trk><name>{_xml_text(route.name)}</name><type>walking</type><trkseg>\n{points}</trkseg></trk>\n</gpx>\n"
    )


def _kml(route: _Route) -> str:
    name = f"<name>{_xml_text(route.name)}</name>"
    span = f"<TimeSpan><begin>{route.times[0]}</begin><end>{route.times[-1]}</end></TimeSpan>\n" if route.times else ""
    points = "\n".join(f"{lon:.7f},{lat:.7f}" for lon, lat in route.points)
    shape = f"<coordinates>\n{points}\n</coordinates>"
    if len(route.points) > 1:
        shape = f"<LineString><tessellate>1</tessellate>{shape}</LineString>"
    else:
        shape = f"<Point>{shape}</Point>"
    style = "<Style><LineStyle><color>ffb27200</color><width>3</width></LineStyle></Style>"
    return (
        f'{_XML_HEAD}<kml xmlns="http://www.opengis.net/kml/2.2">\n'
        f"<Document>{name}\n<Placemark>{name}\n{span}{style}\n{shape}\n</Placemark></Document>\n</kml>\n"
    )


def _geojson(route: _Route) -> str:
    lines = _split_at_antimeridian(route.points)
    geometry: dict[str, Any] = {"type": "MultiLineString", "coordinates": lines}
    if len(route.points) == 1:
        geometry = {"type": "Point", "coordinates": route.points[0]}
    elif len(lines) == 1:
        geometry = {"type": "LineString", "coordinates": lines[0]}
    span = {"start_time": route.times[0], "end_time": route.times[-1]} if route.times else {}
    feature = {"type": "Feature", "properties": {"name": route.name, **span}, "geometry": geometry}
    return json.dumps({"type": "FeatureCollection", "features": [feature]}, separators=(",", ":")) + "\n"


def _split_at_antimeridian(points: list[tuple[float, float]]) -> list[list[tuple[float, float]]]:
    lines = [points[:1]]
    for lon, lat in points[1:]:
        last_lon, last_lat = lines[-1][-1]
        if abs(lon - last_lon) > 180:
            edge = math.copysign(180, last_lon)
            share = (edge - last_lon) / (lon + 2 * edge - last_lon)
            crossing_lat = round(last_lat + share * (lat - last_lat), _DECIMALS)
            lines[-1].append((edge, crossing_lat))
            lines.append([(-edge, crossing_lat)])
        lines[-1].append((lon, lat))
    return lines


_WRITERS = {".gpx": _gpx, ".geojson": _geojson, ".kml": _kml}
SUFFIXES = tuple(_WRITERS)
