"""Real recordings as the network reads them, with the walker's true velocity in the same level frame."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal
from scipy.spatial.transform import Rotation

from benchmarks.accuracy_cases import Case, cases_in
from stridegraph import Runner
from stridegraph.graphs import Graph, build_graph
from stridegraph.navigation import Location
from stridegraph.navigation.accuracy import fixes_of
from stridegraph.navigation.earth import Points, model_year
from stridegraph.recordings import align
from stridegraph.runs.tables import Floats
from training.simulated import simulated_gait

SLICE_S = 0.06
STRETCHES = (4 / 6, 5 / 6, 1.0, 7 / 6, 8 / 6)
"""Slices of other lengths, read as if they were usual ones, stand for a slower and a quicker walker."""
_FOLDERS = ("roam", "outdoor", "trips", "plans")
_GOOD_FIX_M = 15.0
_FIX_LAG_S = 1.0
_WARM_UP_S = 15.0
_KNOWN_NORTH_RAD = 0.5
_SIMULATED_WALKS = 500
_SWAY_HZ, _TURNS_HZ, _SAME_LIMB = (0.25, 1.5), (0.08, 0.4), 0.65

Table = dict[str, Floats]
Labels = tuple[Points, Floats]


class Origin(NamedTuple):
    source: str
    name: str = ""
    walker: str = ""
    carry: str = ""
    fold: int | None = None


@dataclass(frozen=True)
class Example:
    """A row a slice. `velocity` is north + i east, and NaN where unknown; `speed` may be known without it."""

    origin: Origin
    stretch: float
    features: Floats
    velocity: Points
    speed: Floats


def examples_in(data: Path, seed: int = 0) -> list[Example]:
    runner, examples = Runner(_front_end()), []

    def add(origin: Origin, sensors: Mapping[str, Floats], labeller: Callable[[Table], Labels]) -> None:
        runner.reset()
        tables = list(runner.run(sensors).tables.values())
        usual = tables[STRETCHES.index(1.0)]
        labels = labeller(usual)
        for stretch, table in zip(STRETCHES, tables, strict=True):
            stretched = (np.interp(table["time_s"], usual["time_s"], values) for values in labels)
            examples.append(Example(origin, stretch, table["features"].astype(np.float32), *stretched))

    for source in _FOLDERS:
        # A bicycle's speed does not show in the phone's motion, and `auto` does not ask the network for it.
        for case in (case for case in cases_in(source, data) if case.group != "bike"):
            frames = align(case.recording, 100, ["acc", "gyro", "mag"])
            origin = Origin(source, case.name, case.walker, case.labels.get("carry", case.group), case.fold)
            add(origin, frames.chunk(0, frames.ticks), partial(_labels, case))
    random = np.random.default_rng(seed)
    for _ in range(_SIMULATED_WALKS):
        sensors, velocity, attitude = simulated_gait(random)
        add(Origin("simulated"), sensors, partial(_simulated_labels, velocity, attitude))
    return examples


def _front_end() -> Graph:
    """The blocks of `auto` that lead up to the network."""
    blocks = {"attitude": {"type": "parts/auto_attitude.yaml", "in": {name: name for name in ("acc", "gyro", "mag")}}}
    tables = {}
    for number, stretch in enumerate(STRETCHES):
        name = f"motion_{number}"
        wires = {"acc": "acc", "gyro": "gyro", "attitude": "attitude.attitude"}
        blocks[name] = {"type": "level_motion", "in": wires, "params": {"slice_s": SLICE_S * stretch}}
        north = {"north_rad": "attitude.north_rad", "deviation_rad": "attitude.north_deviation_rad"}
        tables[f"slices_{number}"] = {"trigger": f"{name}.ready", "columns": {"features": f"{name}.features", **north}}
    inputs = {name: {"size": 3, "optional": True} for name in ("acc", "gyro", "mag")}
    return build_graph({"inputs": inputs, "blocks": blocks, "tables": tables})


def _simulated_labels(velocity: Points, attitude: Rotation, table: Table) -> Labels:
    ticks = (table["time_s"] * 100).round().astype(int)
    true_axes = attitude[ticks].as_matrix()[:, :, 1:]
    axes = table["features"][:, 3:5] + 1j * table["features"][:, 8:10]
    turn = np.angle((axes * (true_axes[:, 0] - 1j * true_axes[:, 1])).sum(1))
    return velocity[ticks] * np.exp(1j * turn), abs(velocity[ticks])


def _labels(case: Case, table: Table) -> Labels:
    time_s, features = table["time_s"], table["features"]
    if "truth" in case.labels:
        return _from_dense_truth(case.truth, time_s, (features[:, 0] + 1j * features[:, 5]) * np.exp(features[:, 15]))
    if case.group in ("vehicle", "rest"):
        place, velocity = _from_fixes(case, time_s)
        # A passenger's own velocity is none; at a vehicle's stops they may be walking.
        still = np.where((abs(velocity) > 4) | (case.group == "rest"), 0.0, np.nan)
        return still + 0j, still
    place, velocity = _from_waypoints(case, time_s) if "marks" in case.labels else _from_fixes(case, time_s)
    north_ut, east_ut, _ = place.field_ned_ut(model_year(case.recording.start_unix_s))
    # A label may draw on the future, when north is better known.
    north = np.exp(1j * table["north_rad"])
    settled = _smoothed(north * np.nan_to_num(table["deviation_rad"] ** -2), 15)
    known = (table["deviation_rad"] < _KNOWN_NORTH_RAD) & (abs(np.angle(north * settled.conj())) < 0.3)
    turn = np.exp(-1j * (np.angle(settled) + np.arctan2(east_ut, north_ut)))
    return np.where(known, velocity * turn, np.nan), abs(velocity)


def _smoothed(values: Points, deviation_s: float) -> Points:
    half = round(3 * deviation_s / SLICE_S)
    window = signal.windows.gaussian(2 * half + 1, deviation_s / SLICE_S)
    return signal.fftconvolve(np.pad(values, half, mode="reflect"), window / window.sum(), mode="valid")


def _from_dense_truth(truth: Floats, time_s: Floats, measured: Points) -> Labels:
    """The truth's frame is its own, so turn it by the angle that best matches its acceleration to the measured one."""

    def matched(band_hz: tuple[float, float], lag_s: float) -> tuple[Points, Points]:
        velocity = np.gradient(np.interp(time_s + lag_s, truth[:, 0], truth[:, 1:3] @ [1j, 1]), SLICE_S)
        # Motion capture loses its markers now and then.
        velocity = np.where(abs(velocity) < 8, velocity, 0)
        band = signal.butter(2, band_hz, "bandpass", fs=1 / SLICE_S, output="sos")
        felt, true = signal.sosfiltfilt(band, [measured, np.gradient(velocity, SLICE_S)])
        power = _smoothed(abs(felt) ** 2, 12) * _smoothed(abs(true) ** 2, 12)
        return velocity, _smoothed(felt * true.conj(), 12) / np.sqrt(power + 1e-9)

    tries = (matched(_SWAY_HZ, lag_s) for lag_s in np.arange(-0.24, 0.2, 0.06))
    velocity, agreement = max(tries, key=lambda each: abs(each[1]).mean())
    if abs(agreement).mean() < _SAME_LIMB:
        # The truth was taken elsewhere on the body, which shares only its turns with the phone.
        velocity, agreement = matched(_TURNS_HZ, 0.0)
        agreement = _smoothed(agreement, 20)
    covered = (time_s > truth[0, 0] + 1) & (time_s < truth[-1, 0] - 1)
    velocity = np.where(covered, _smoothed(velocity, 0.5), np.nan)
    return np.where(abs(agreement) > 0.4, velocity * np.exp(1j * np.angle(agreement)), np.nan), abs(velocity)


def _from_fixes(case: Case, time_s: Floats) -> tuple[Location, Points]:
    fixes = fixes_of(case.recording)
    good = (fixes["accuracy_m"] <= _GOOD_FIX_M) & (fixes["time_s"] > _WARM_UP_S)
    place = Location(float(fixes["lat_deg"][-1]), float(fixes["lon_deg"][-1]))
    if good.sum() < 2:
        return place, np.full(len(time_s), np.nan + 0j)
    fix_s, points = fixes["time_s"][good] - _FIX_LAG_S, place.to_plane(fixes["lat_deg"][good], fixes["lon_deg"][good])
    velocity = _smoothed(np.gradient(np.interp(time_s, fix_s, points), SLICE_S), 1.5)
    gap_s = np.diff(fix_s, prepend=-np.inf, append=np.inf)[np.searchsorted(fix_s, time_s)]
    # A phone's fixes lag and cut corners, so they tell the velocity only where the path is fairly straight.
    straight = abs(_smoothed(velocity, 4)) > 0.93 * _smoothed(abs(velocity), 4)
    return place, np.where((gap_s < 6) & (straight | (case.group == "rest")), velocity, np.nan)


def _from_waypoints(case: Case, time_s: Floats) -> tuple[Location, Points]:
    mark_s, lat_deg, lon_deg = np.transpose(case.labels["marks"])
    place = Location(float(lat_deg[0]), float(lon_deg[0]))
    velocity = _smoothed(np.gradient(np.interp(time_s, mark_s, place.to_plane(lat_deg, lon_deg)), SLICE_S), 0.4)
    return place, np.where((time_s > mark_s[0]) & (time_s < mark_s[-1]), velocity, np.nan)
