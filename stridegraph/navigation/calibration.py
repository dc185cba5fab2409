"""The calibration file: a device's magnetometer, and a walker's step length for each graph."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from stridegraph.blocks.walking.steps.length import CURVE_HZ
from stridegraph.errors import InputError, brief
from stridegraph.files import write_atomically
from stridegraph.graphs import Graph

FORMAT = 2
HEIGHT_RANGE_M = (0.5, 2.5)
STEP_SCALE_RANGE = (0.5, 2.0)
_WALKER_PARAMETERS = ("step_scale", "step_curve", "step_model", "height_m")
_KIND = "stridegraph calibration"
_LARGEST_FILE_BYTES = 1_000_000


@dataclass
class Calibration:
    """`magnetometer` holds offset_ut and matrix; `step_length` holds a walker's parameters by graph name."""

    magnetometer: dict[str, Any] | None = None
    step_length: dict[str, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def load(cls, path: str | Path) -> "Calibration":
        document = _document(Path(path))
        calibration = cls(document.get("magnetometer"), document.get("step_length", {}))
        try:
            calibration._check()
        except (ValueError, TypeError, AttributeError) as error:
            cause = error if isinstance(error, InputError) else "a part has the wrong form"
            raise InputError(f"{path} is damaged: {cause}. Calibrate again into a new file") from None
        return calibration

    def save(self, path: str | Path) -> None:
        document = {"kind": _KIND, "format": FORMAT, "magnetometer": self.magnetometer, "step_length": self.step_length}
        write_atomically(Path(path), json.dumps(document, indent=2, allow_nan=False) + "\n")

    def settings(self, graph_name: str) -> dict[str, Any]:
        """The values that it gives to that graph's parameters."""
        steps = self.step_length.get(graph_name, {})
        values = {name: steps[name] for name in _WALKER_PARAMETERS if steps.get(name) is not None}
        if self.magnetometer:
            values |= {"mag_offset_ut": self.magnetometer["offset_ut"], "mag_matrix": self.magnetometer["matrix"]}
        return values

    def _check(self) -> None:
        if self.magnetometer is not None:
            _numbers(self.magnetometer, "offset_ut", (3,), (-1e6, 1e6))
            if not np.linalg.det(_numbers(self.magnetometer, "matrix", (3, 3), (-100, 100))) > 1e-6:
                raise InputError("matrix flattens or mirrors the field")
        for steps in self.step_length.values():
            _numbers(steps, "step_scale", (), STEP_SCALE_RANGE)
            for name, shape, span in (
                ("height_m", (), HEIGHT_RANGE_M),
                ("step_curve", (len(CURVE_HZ),), STEP_SCALE_RANGE),
                ("step_model", (), (1, 100)),
            ):
                if steps.get(name) is not None:
                    _numbers(steps, name, shape, span)
        if self.magnetometer is None and not self.step_length:
            raise InputError("it holds neither magnetometer nor step_length")


def _numbers(part: dict[str, Any], name: str, shape: tuple[int, ...], span: tuple[float, float]) -> Any:
    values = np.array(part.get(name))
    if values.dtype.kind not in "if" or values.shape != shape or not ((span[0] <= values) & (values <= span[1])).all():
        count = f"{' by '.join(map(str, shape))} numbers" if shape else "a number"
        raise InputError(f"{name} must be {count} from {span[0]:g} to {span[1]:g}, not {brief(part.get(name))}")
    return values


def _document(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream:
            document = json.loads(stream.read(_LARGEST_FILE_BYTES))
    except OSError as error:
        raise InputError(f"cannot read the calibration {path}: {error.strerror}") from None
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("kind") != _KIND:
        raise InputError(f"{path} is damaged, or is not a calibration: `stridegraph calibrate` makes one in a new file")
    version = document.get("format")
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is damaged: its format is {brief(version)}. Calibrate again into a new file")
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, newer than this release reads ({FORMAT}); upgrade stridegraph")
    return document


def personal_settings(graph: Graph, path: Path | None, height_m: float | None) -> tuple[dict[str, Any], list[str]]:
    """The settings that a calibration file and a height give, and warnings. Those already set stay as they are."""
    if height_m is not None:
        check_height(height_m)
    calibration, warnings = Calibration.load(path) if path else Calibration(), []
    steps = calibration.step_length.get(graph.name)
    if steps is None and calibration.step_length:
        warnings.append(
            f"the step length in {path} is for graph {', '.join(calibration.step_length)} and was not "
            f"applied: calibrate with --from-fixes or --distance for graph '{graph.name}' too"
        )
    if steps and height_m not in (None, steps.get("height_m")):
        warnings.append(f"--height was not applied: the step length measured in {path} takes its place")
    # An entry that names no model of step length was measured against the first.
    values = ({"step_model": 1} if steps and "step_model" in graph.parameters else {}) | calibration.settings(
        graph.name
    )
    values = {name: value for name, value in values.items() if name not in graph.settings}
    return {"height_m": None if steps else height_m} | values, warnings


def check_height(height_m: float) -> None:
    low_m, high_m = HEIGHT_RANGE_M
    if not low_m <= height_m <= high_m:
        hint = f"; for {height_m:g} cm give {height_m / 100:.2f}" if low_m <= height_m / 100 <= high_m else ""
        raise InputError(f"--height is in metres, from {low_m:g} to {high_m:g}, not {height_m:g}{hint}")
