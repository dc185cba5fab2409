"""Install the wheel on the oldest and the newest Python, and at the lowest versions allowed, and compare results.

`make test-versions` runs this. uv takes each Python from PATH, or else fetches it.
"""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PROJECT = CHECKOUT / "pyproject.toml"
OLDEST_PYTHON = tomllib.loads(PROJECT.read_text())["project"]["requires-python"].removeprefix(">=")
NEWEST_PYTHON = "3.15"
IMPORT_EVERYTHING = """
import importlib, pkgutil, stridegraph
for module in pkgutil.walk_packages(stridegraph.__path__, "stridegraph."):
    try:
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    except ModuleNotFoundError as error:
        if error.name not in ("dask", "distributed"):
            raise
"""
PYTHON_CALL = """
import sys, stridegraph
stridegraph.run(sys.argv[1]).save("called")
if "numba" in sys.modules:
    sys.exit("a warm run imported numba")
"""


def call(*command: object, folder: Path) -> str:
    environment = {**os.environ, "PYTHONPATH": "", "STRIDEGRAPH_CACHE": str(folder / "cache")}
    done = subprocess.run(list(map(str, command)), cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))}\nfailed with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def results(python: Path, folder: Path, recording: Path) -> dict[str, float]:
    """Figures from a walk, a statechart and a block of one's own. A missing recording is made up first."""

    def stridegraph(*arguments: object) -> str:
        return call(python.with_name("stridegraph"), *arguments, folder=folder)

    def total(out: str, *arguments: object) -> float:
        stridegraph("run", "--out", out, *arguments)
        rows = (folder / out / "signals.csv").read_text().splitlines()[1:]
        return sum(abs(float(cell)) for row in rows for cell in row.split(",")[1:] if cell)

    call(python, "-c", IMPORT_EVERYTHING, folder=folder)
    stridegraph("--help")
    stridegraph("run", "--help")
    stridegraph("check", "auto")
    refusal = subprocess.run([python.with_name("stridegraph"), "inspect"], cwd=folder, capture_output=True, text=True)
    if "Missing argument" not in refusal.stderr:
        sys.exit(f"typer and click let a missing argument through:\n{refusal.stderr}")
    if not recording.exists():
        stridegraph("demo", "--out", recording.parent)
    walk = json.loads(stridegraph("run", recording, "--out", "walk", "--json"))
    call(python, "-c", PYTHON_CALL, recording, folder=folder)
    if (folder / "called/track.csv").read_bytes() != (folder / "walk/track.csv").read_bytes():
        sys.exit(f"the Python call and the command give different tracks with {python}")
    examples = shutil.copytree(CHECKOUT / "examples", folder / "examples")
    own_block = ("--graph", examples / "peak_hold.yaml", "--blocks", examples / "peak_hold.py")
    return {
        "steps": walk["steps"],
        "distance_m": walk["distance_m"],
        "statechart": total("chart", "--graph", examples / "thermostat.yaml", "--duration", 7200),
        "own_block": total("own", *own_block, "--duration", 5),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--uv", default="uv", type=lambda name: Path(shutil.which(name) or name).absolute())
    parser.add_argument("--newest", default=NEWEST_PYTHON, metavar="X.Y")
    parser.add_argument("--recording", type=lambda name: Path(name).resolve(), help="by default, a simulated walk")
    options = parser.parse_args()
    if options.recording and not options.recording.exists():
        parser.error(f"{options.recording} does not exist")
    setups = [(OLDEST_PYTHON, "highest"), (options.newest, "highest"), (OLDEST_PYTHON, "lowest-direct")]
    with tempfile.TemporaryDirectory() as temporary:
        root, found = Path(temporary), []
        call(options.uv, "build", "--wheel", "--out-dir", root, CHECKOUT, folder=root)
        (wheel,) = root.glob("*.whl")
        for version, resolution in setups:
            folder = Path(tempfile.mkdtemp(dir=root))
            call(options.uv, "venv", "--python", version, "venv", folder=folder)
            python = folder / "venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
            # Only what is named outright counts as direct, so the project's file is given beside its wheel.
            wanted = ("--resolution", resolution, "--only-binary", ":all:", "--requirements", PROJECT, wheel)
            call(options.uv, "pip", "install", "--python", python, *wanted, folder=folder)
            found.append(results(python, folder, options.recording or root / "demo" / "demo_walk.csv"))
            print(f"Python {version}, {resolution} versions: {found[-1]}", flush=True)
    first = found[0]
    if differing := {name for other in found for name in first if not math.isclose(other[name], first[name])}:
        sys.exit(f"these differ: {', '.join(sorted(differing))}")
    if not first["steps"]:
        sys.exit("the recording has no steps, so nothing was compared")


if __name__ == "__main__":
    main()
