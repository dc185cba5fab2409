"""stridegraph calibrate"""

import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from stridegraph.api.loading import load, walking
from stridegraph.api.options import GraphOptions, WalkOptions
from stridegraph.api.progress import compile_progress, print_warnings
from stridegraph.cli.console import print_rows
from stridegraph.cli.options import JsonOption, blocks_may_print, only, without
from stridegraph.errors import InputError
from stridegraph.graphs import Graph
from stridegraph.navigation.calibration import STEP_SCALE_RANGE, Calibration
from stridegraph.navigation.ellipsoid import fit_iron
from stridegraph.recordings import ReadOptions, Recording, read_recording
from stridegraph.runs.extension import is_walk
from stridegraph.runs.replay import Replay
from stridegraph.runs.result_files import summary_json
from stridegraph.runs.run import perform

_FEWEST_STEPS = 20


def calibrate(
    recording: Annotated[Path, Argument(metavar="RECORDING", help="The device turned every way, or a measured walk.")],
    choice: GraphOptions,
    walker: Annotated[WalkOptions, only("height_m")],
    reading: Annotated[ReadOptions, without("fixes", "fixes_offset_s")],
    out: Annotated[
        Path, Option("--out", metavar="FILE", help="The calibration file. Its other parts are kept.")
    ] = Path("calibration.json"),
    hard_iron_only: Annotated[bool, Option("--hard-iron-only", help="Fit only the offset.")] = False,
    distance_m: Annotated[
        float | None, Option("--distance", metavar="METRES", help="Calibrate step length on a walk this long.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Calibrate the magnetometer, or with --distance the step length, for `run --calibration`."""

    if distance_m is None and (choice, walker) != (GraphOptions(), WalkOptions()):
        raise InputError("--graph, --set, --blocks and --height are for step length: add --distance METRES")
    if distance_m is not None and hard_iron_only:
        raise InputError("--hard-iron-only is for the magnetometer and --distance for step length: give one at a time")
    if distance_m is not None and not 0 < distance_m < math.inf:
        raise InputError(f"--distance must be a number of metres above 0, not {distance_m:g}")
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"cannot write --out {out}: name a file in a folder that exists")
    calibration = Calibration.load(out) if out.exists() and out.stat().st_size else Calibration()
    source = read_recording(recording, reading)
    print_warnings(source.warnings)
    if distance_m is None:
        result = calibration.magnetometer = _magnetometer(source, soft_iron=not hard_iron_only)
        title, rows, usage = "magnetometer", _magnetometer_rows(result), ""
    else:
        with blocks_may_print():
            loaded, warnings = load(choice, walker, source)
            print_warnings(warnings)
            result = calibration.step_length[loaded.name] = _step_length(source, loaded, distance_m)
        title, rows, usage = f"step length for graph {loaded.name}", _step_rows(result), " and the same graph"
        result = {"graph": loaded.name, **result}
    calibration.save(out)
    if as_json:
        print(summary_json({"file": str(out), **result}), end="")
    else:
        print_rows(f"{recording.name}: {title}", [*rows, ("Saved", f"{out}: use it with run --calibration{usage}")])


def _magnetometer(recording: Recording, soft_iron: bool) -> dict[str, Any]:

    if "mag" not in recording.channels or recording.channels["mag"].size != 3:
        raise InputError("the recording has no magnetometer (mag). To calibrate step length, add --distance METRES")
    fit = fit_iron(recording.channels["mag"].values, soft_iron=soft_iron)
    figures = ("field_ut", "residual_ut", "coverage", "outlier_fraction", "samples")
    correction = {"offset_ut": fit.offset_ut.tolist(), "matrix": fit.matrix.tolist(), "soft_iron": soft_iron}
    return correction | {name: getattr(fit, name) for name in figures}


def _magnetometer_rows(fit: dict[str, Any]) -> list[tuple[str, str]]:

    gains, residual = np.linalg.eigvalsh(fit["matrix"]), fit["residual_ut"] / fit["field_ut"]
    coverage = "good" if fit["coverage"] >= 0.85 else "enough; turning the device more ways would improve it"
    quality = "a close fit" if residual < 0.025 else "a loose fit; try further from steel and electronics"
    return [
        ("Coverage", f"{fit['coverage']:.0%} of the sphere ({coverage})"),
        ("Residual", f"{fit['residual_ut']:.2f} uT, {residual:.1%} of the {fit['field_ut']:.1f} uT field ({quality})"),
        ("Samples", f"{fit['samples']:,}, of which {fit['outlier_fraction']:.1%} were outliers"),
        ("Hard iron", f"offset {', '.join(f'{value:.2f}' for value in fit['offset_ut'])} uT"),
        ("Soft iron", f"axes scaled by {gains[0]:.3f} to {gains[-1]:.3f}" if fit["soft_iron"] else "not fitted"),
    ]


def _step_length(recording: Recording, graph: Graph, distance_m: float) -> dict[str, Any]:

    if not is_walk(graph) or "step_scale" not in graph.parameters:
        raise InputError(
            f"graph '{graph.name}' cannot be calibrated: it needs a table track and a parameter step_scale"
        )
    # Fixes would correct the very lengths that are being measured.
    graph = graph.with_settings({"step_scale": 1.0} | ({"gnss": "off"} if "gnss" in graph.parameters else {}))
    with compile_progress(graph.name) as progress:
        summary = perform(graph, Replay(recording), extensions=walking(graph), progress=progress).summary
    steps, measured_m = summary["steps"], summary["distance_m"]
    if steps < _FEWEST_STEPS or not measured_m:
        raise InputError(
            f"{steps} steps were found, and calibrating needs {_FEWEST_STEPS}: record a walk of 50 m or more"
        )
    if not STEP_SCALE_RANGE[0] <= distance_m / measured_m <= STEP_SCALE_RANGE[1]:
        raise InputError(
            f"{distance_m:g} m in {steps} steps is {distance_m / steps:.2f} m a step, too far from the graph's own "
            f"{measured_m / steps:.2f} m. Check that --distance is in metres and is the whole recorded walk"
        )
    result = {"step_scale": distance_m / measured_m, "height_m": graph.parameters.get("height_m")}
    return result | {"distance_m": distance_m, "steps": steps}


def _step_rows(result: dict[str, Any]) -> list[tuple[str, str]]:
    distance_m, steps, scale = result["distance_m"], result["steps"], result["step_scale"]
    return [
        ("Walk", f"{distance_m:g} m in {steps:,} steps, {distance_m / steps:.2f} m a step"),
        ("Scale", f"{scale:.3f} (uncalibrated, the graph measured {distance_m / scale:.1f} m)"),
    ]
