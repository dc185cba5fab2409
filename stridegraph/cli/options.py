"""Options that several commands share. A command takes one by annotating a parameter with its type."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

DEFAULT_OUT = Path("out")


class GnssMode(StrEnum):
    best = "best"
    saving = "saving"
    off = "off"


class OverrunPolicy(StrEnum):
    catch_up = "catch-up"
    skip = "skip"
    stop = "stop"


RecordingArgument = Annotated[
    Path | None,
    Argument(metavar="RECORDING", help="A phone app's export or a plain CSV file. A graph with no inputs needs none."),
]
GraphOption = Annotated[
    str | None, Option("--graph", metavar="NAME|FILE", help="A shipped graph or a graph file, in place of the default.")
]
OutOption = Annotated[Path, Option("--out", metavar="DIR", help="The folder for the results.")]
JsonOption = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
NoReportOption = Annotated[bool, Option("--no-report", help="Do not write report.html.")]
InterpretOption = Annotated[bool, Option("--interpret", help="Run in plain Python, slowly, for debugging.")]
SetOption = Annotated[
    list[str] | None,
    Option("--set", metavar="BLOCK.PARAM=VALUE", help="Set a block's or the graph's parameter to a YAML value."),
]
DurationOption = Annotated[float | None, Option("--duration", metavar="SECONDS", help="Stop after this long.")]
BlocksOption = Annotated[
    list[Path] | None, Option("--blocks", metavar="FILE.py", help="Run this Python file and use the blocks it defines.")
]
StartOption = Annotated[str | None, Option("--start", metavar="LAT,LON", help="Where the walk began, in degrees.")]
GnssOption = Annotated[GnssMode | None, Option("--gnss", help="Use every fix, a few fixes in each interval, or none.")]
GnssIntervalOption = Annotated[
    float | None, Option("--gnss-interval", metavar="SECONDS", help="The receiver's cycle with --gnss saving.")
]
GnssRadiusOption = Annotated[
    float | None,
    Option("--gnss-radius", metavar="METRES", help="With --gnss saving, also wake the receiver at this uncertainty."),
]
CalibrationOption = Annotated[
    Path | None, Option("--calibration", metavar="FILE", help="Apply a file from `stridegraph calibrate`.")
]
HeightOption = Annotated[float | None, Option("--height", metavar="METRES", help="The walker's height, as in 1.80.")]
SmoothOption = Annotated[bool, Option("--smooth", help="Also write track_smoothed.csv, repaired with later fixes.")]
RecordOption = Annotated[
    list[str] | None, Option("--record", metavar="SIGNAL", help="Add a signal, such as block.port, to signals.csv.")
]
SnapshotOption = Annotated[Path | None, Option("--snapshot", metavar="FILE", help="Save the graph's state at the end.")]
ResumeOption = Annotated[Path | None, Option("--resume", metavar="FILE", help="Go on from a saved state.")]
RealtimeOption = Annotated[bool, Option("--realtime", help="Run against the clock. Ctrl-C writes the results so far.")]
PaceOption = Annotated[float | None, Option("--speed", metavar="X", help="With --realtime, run X times as fast.")]
OverrunOption = Annotated[
    OverrunPolicy | None, Option("--overrun", help="With --realtime, what to do when a tick is a whole period late.")
]
DeviceOption = Annotated[
    list[str] | None,
    Option(
        "--device",
        metavar="BLOCK=ADDRESS",
        help="Connect a device block to serial:PATH[@BAUD], udp://HOST:PORT or exec:PROGRAM.",
    ),
]
ExpectOption = Annotated[
    list[str] | None, Option("--expect", metavar="SIGNAL", help="Exit with 1 unless this flag is true at the end.")
]
