"""Checking units and axes against physics. Only short windows are looked at, so the cost does not grow with length."""

from collections.abc import Collection
from itertools import permutations, product

import numpy as np

from stridegraph.recordings.model import MOTION, Channel, Floats, Recording, is_sensor
from stridegraph.recordings.units import DEGREE, GRAVITY_M_S2, QUANTITIES, unit_factor

STEP_S = 0.02
WINDOW_STEPS = 100
WINDOWS = 40
LAG_STEPS = 20
FARTHEST_SAMPLE_S = 0.15
FEWEST_WINDOWS = 3
FASTEST_GYRO_RAD_S = 2000 * DEGREE
PLAUSIBLE_GRAVITY_M_S2 = (5.0, 25.0)
GRAVITY_IN = {"g": (0.75, 1.45), "mg": (750, 1450)}
FIELD_IN = {"gauss": (0.2, 0.7), "nT": (20_000, 70_000)}


def check_plausibility(recording: Recording, stated: Collection[str] = (), chosen: Collection[str] = ()) -> None:
    """Correct a unit that is clearly wrong and say so. One `stated` by the file or `chosen` by the user is kept."""
    sensors = {name: each for name in MOTION if (each := recording.channels.get(name)) and is_sensor(name, each)}

    def convert(name: str, unit: str, reason: str) -> None:
        if name in stated or name in chosen:
            recording.warnings.append(f"{name}: {reason}, against the unit given; if so, add --unit {name}={unit}")
            return
        sensors[name].values = sensors[name].values * (unit_factor(QUANTITIES[name], unit) or 1)
        recording.warnings.append(f"{name}: read as {unit}, because {reason}; --unit {name}=UNIT settles it")

    if "acc" in sensors:
        size, steady = _size(sensors["acc"]), _steady_size(sensors["acc"])
        if unit := next((unit for unit, (low, high) in GRAVITY_IN.items() if low < steady and size < high), None):
            convert("acc", unit, f"gravity measures {steady:.3g}, as it does in {unit}")
            if "linear_acc" in sensors and not {"acc", "linear_acc"} & {*stated, *chosen}:
                convert("linear_acc", unit, f"acc is in {unit}")
        elif steady < min(GRAVITY_M_S2 / 4, max(0.3, size / 2)) and "acc" not in chosen:
            recording.channels.setdefault("linear_acc", recording.channels.pop("acc"))
            del sensors["acc"]
            recording.warnings.append("acc: it holds no gravity, so it counts as linear_acc; --unit acc=m/s2 keeps it")
        elif not PLAUSIBLE_GRAVITY_M_S2[0] < size < PLAUSIBLE_GRAVITY_M_S2[1]:
            recording.warnings.append(
                f"acc: the usual magnitude is {size:.2f}, not near 9.81; it should be in m/s^2 and include gravity, "
                "or give --unit acc=UNIT"
            )
    if "mag" in sensors:
        size = _size(sensors["mag"])
        if unit := next((unit for unit, (low, high) in FIELD_IN.items() if low < size < high), None):
            convert("mag", unit, f"the field measures {size:.3g}, as the Earth's does in {unit}")
    if "gyro" in sensors:
        if references := [name for name in ("acc", "mag") if name in sensors and _turns_less(sensors, name)]:
            convert("gyro", "deg/s", f"{' and '.join(references)} turned only as far as rates in deg/s would")
        elif (peak := _size(sensors["gyro"], 0.9)) > FASTEST_GYRO_RAD_S / 2:
            recording.warnings.append(f"gyro: {peak:.0f} rad/s is hardly possible; it may need --unit gyro=deg/s")
    if "mag" in sensors and (axes := _better_axes(sensors)):
        recording.warnings.append(
            f"mag: its axes disagree with the other sensors', so headings will be wrong; --axes mag={axes[0]} fits "
            f"(or mag={axes[1]}, if that swaps north and south)"
        )


def _quantile(values: Floats, share: float = 0.5) -> float:
    """numpy's own median imports its masked arrays, which takes longer than all these checks."""
    return float(np.sort(values)[int(len(values) * share)]) if len(values) else np.nan


def _size(channel: Channel, share: float = 0.5) -> float:
    return _quantile(np.linalg.norm(channel.values[:: len(channel) // 1000 + 1], axis=1), share)


def _steady_size(channel: Channel) -> float:
    """The magnitude left after averaging over a stride or two; NaN if the recording is too short to tell."""
    (windows,) = _windows(channel)
    return _quantile(np.linalg.norm(windows.mean(axis=1), axis=1)) if len(windows) else np.nan


def _windows(*channels: Channel) -> list[Floats]:
    """For each channel (window, step, axis), spread over the time that they share, without those that meet a gap."""
    start_s, end_s = max(each.time_s[0] for each in channels), min(each.time_s[-1] for each in channels)
    length_s = WINDOW_STEPS * STEP_S
    count = int(np.clip((end_s - start_s) / length_s, 0, WINDOWS))
    time_s = np.linspace(start_s, end_s - length_s, count)[:, None] + np.arange(WINDOW_STEPS) * STEP_S
    rows = [np.searchsorted(each.time_s, time_s).clip(max=len(each) - 1) for each in channels]
    whole = np.ones(count, bool)
    for each, at in zip(channels, rows, strict=True):
        whole &= (each.time_s[at] - time_s < FARTHEST_SAMPLE_S).all(axis=1)
    return [each.values[at[whole]] for each, at in zip(channels, rows, strict=True)]


def _sums(values: Floats) -> Floats:
    return _changes(values.cumsum(axis=1))


def _changes(values: Floats) -> Floats:
    return values[:, LAG_STEPS::5] - values[:, :-LAG_STEPS:5]


def _turns_less(sensors: dict[str, Channel], name: str) -> bool:
    """Whether a vector that is fixed in the world turns far less than the gyro says, yet in step with it."""
    gyro, vector = _windows(sensors["gyro"], sensors[name])
    if len(gyro) < FEWEST_WINDOWS:
        return False
    seen, expected = _changes(vector).ravel(), (_sums(np.cross(vector, gyro)) * STEP_S).ravel()
    seen_size, expected_size = np.linalg.norm(seen), np.linalg.norm(expected)
    turned_rad = expected_size / (np.linalg.norm(vector[:, LAG_STEPS::5]) or 1)
    if turned_rad < 0.5 or not seen_size:
        return False
    # Jolts only add to what is seen, so in rad/s the ratio is about 1 or more. In deg/s it starts from 1/57.
    ratio, agreement = seen_size / expected_size, seen @ expected / (seen_size * expected_size)
    return bool(ratio < 0.15 and (agreement > 0.3 or (name == "acc" and turned_rad > 1.5)))


def _better_axes(sensors: dict[str, Channel]) -> tuple[str, str] | None:
    """An order of the magnetometer's axes that fits much better than its own, and its opposite, which fits as well."""
    guide = sensors.get("gyro") or sensors.get("acc")
    if guide is None:
        return None
    motion, field = _windows(guide, sensors["mag"])
    if len(field) < FEWEST_WINDOWS:
        return None
    # The misfit is linear in the nine elements of the axis matrix, and in a fixed offset of the field.
    parts = [*np.moveaxis(field, 2, 0), np.ones(field.shape[:2])]
    if "gyro" in sensors:
        terms = [
            _changes(part)[..., None] * axis + np.cross(_sums(part[..., None] * motion) * STEP_S, axis)
            for part in parts
            for axis in np.eye(3)
        ]
    else:
        # With no gyro, the field's part along gravity must stay the same as the device tilts.
        up = _sums(motion)
        up /= np.linalg.norm(up, axis=2, keepdims=True).clip(1e-9)
        if up.reshape(-1, 3).std(axis=0).min() < 0.15:
            return None
        terms = [(term := _sums(part) * up[..., axis]) - term.mean() for part in parts for axis in range(3)]
    design = np.stack([term.ravel() for term in terms])
    gram = design @ design.T
    gram = gram[:9, :9] - gram[:9, 9:] @ np.linalg.pinv(gram[9:, 9:]) @ gram[9:, :9]
    orders = list(product(permutations(range(3)), product((1, -1), repeat=3)))
    matrices = np.array([np.eye(3)[:, order] * signs for order, signs in orders]).reshape(-1, 9)
    misfits = ((matrices @ gram) * matrices).sum(axis=1)
    best = int(misfits.argmin())
    if not misfits[0] > max(2.5 * misfits[best], 1e-3 * design.shape[1]):
        return None
    order, signs = orders[best]
    # Most people live where the field points down.
    if "acc" in sensors:
        acc, field = _windows(sensors["acc"], sensors["mag"])
        if (acc * field[..., order] * signs).sum() > 0:
            signs = tuple(-sign for sign in signs)
    fitting, opposite = (
        ",".join("-" * (sign == minus) + "xyz"[axis] for axis, sign in zip(order, signs, strict=True))
        for minus in (-1, 1)
    )
    return fitting, opposite
