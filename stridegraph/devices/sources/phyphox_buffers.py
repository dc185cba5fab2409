"""Which of a phyphox experiment's buffers hold which sensor."""

from dataclasses import dataclass
from typing import Any

from stridegraph.recordings.model import GNSS_COLUMNS
from stridegraph.recordings.readers.phyphox import FIX_TITLES, TABLES
from stridegraph.recordings.units import DEGREE, QUANTITIES, parse_title, unit_factor

# An input is named by its source: the buffer called accX is without gravity in some experiments.
SOURCES = TABLES | {"magnetic_field": "mag"}
OUTPUTS = {"pressure": ("x",), "gnss": ("lat", "lon", "accuracy", "v", "dir", "z")}
FACTORS = {("pressure", "x"): 100.0, ("gnss", "dir"): DEGREE}


@dataclass
class Sensor:
    channel: str
    time_buffer: str
    columns: list[tuple[str | None, float]]
    """The buffer and factor of each value. A fix may lack all but its first two."""
    last_s: float | None = None

    @property
    def buffers(self) -> list[str]:
        return [self.time_buffer, *(name for name, _ in self.columns if name)]

    @property
    def needed(self) -> list[str]:
        return self.buffers[:3] if self.channel == "gnss" else self.buffers


def sensors_in(config: Any) -> list[Sensor]:
    """Analysis may use up an input's buffers, so exported ones are preferred."""
    sets, inputs = config.get("export") or [], config.get("inputs") or []
    exported = {source["buffer"] for each in sets for source in each["sources"]}
    direct = [sensor for each in inputs if (sensor := _from_input(each))]
    safe = [sensor for sensor in direct if exported.issuperset(sensor.needed)]
    labelled = [sensor for each in sets if (sensor := _from_export(each))]
    sensors: dict[str, Sensor] = {}
    for sensor in safe + labelled + direct:
        if not any(sensor.needed == other.needed for other in sensors.values()):
            sensors.setdefault(sensor.channel, sensor)
    if "acc" in sensors or "linear_acc" not in sensors:
        sensors.pop("gravity", None)
    return list(sensors.values())


def _from_input(entry: Any) -> Sensor | None:
    buffers = {key: name for output in entry.get("outputs", []) for key, name in output.items()}
    return _sensor(SOURCES.get(entry["source"]), buffers, {})


def _from_export(entry: Any) -> Sensor | None:
    channel = TABLES.get(parse_title(entry["set"]).name)
    if channel is None:
        return None
    fix_keys = dict(zip(GNSS_COLUMNS, OUTPUTS["gnss"], strict=True))
    buffers: dict[str, str] = {}
    factors: dict[str, float] = {}
    for source in entry["sources"]:
        name, unit = parse_title(source["label"])
        part = FIX_TITLES.get(name, "") if channel == "gnss" else channel
        key = {"time": "t", "pressure": "x"}.get(name) or fix_keys.get(part) or name.rpartition("_")[2]
        buffers[key] = source["buffer"]
        if key != "t" and part in QUANTITIES and (factor := unit_factor(QUANTITIES[part], unit)):
            factors[key] = factor
    return _sensor(channel, buffers, factors)


def _sensor(channel: str | None, buffers: dict[str, str], factors: dict[str, float]) -> Sensor | None:
    if channel is None:
        return None
    keys = OUTPUTS.get(channel, ("x", "y", "z"))
    if not buffers.keys() >= {"t", *(keys[:2] if channel == "gnss" else keys)}:
        return None
    columns = [(buffers.get(key), factors.get(key) or FACTORS.get((channel, key), 1.0)) for key in keys]
    return Sensor(channel, buffers["t"], columns)
