"""The options that say how to read a recording. A command takes all six and passes them to `read_options`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from stridegraph.errors import InputError, brief

if TYPE_CHECKING:
    from stridegraph.recordings import ReadOptions

ColumnOption = Annotated[
    list[str] | None, Option("--column", metavar="PART=TITLE", help="Say which column holds a part: acc_x=Ch1.")
]
UnitOption = Annotated[
    list[str] | None, Option("--unit", metavar="SENSOR=UNIT", help="Give a unit: acc=g, gyro=deg/s, time=ms.")
]
AxesOption = Annotated[
    list[str] | None, Option("--axes", metavar="SENSOR=X,Y,Z", help="Reorder or flip a sensor's axes: mag=y,x,-z.")
]
SampleRateOption = Annotated[
    float | None, Option("--sample-rate", metavar="HZ", help="The rate of the rows of a table with no time column.")
]
FixesOption = Annotated[
    Path | None, Option("--fixes", metavar="FILE", help="Take the GNSS fixes from a UBX, NMEA or GPX log.")
]
FixesOffsetOption = Annotated[
    float | None, Option("--fixes-offset", metavar="SECONDS", help="Place the log of --fixes on the recording's clock.")
]


def read_options(
    columns: list[str] | None,
    units: list[str] | None,
    axes: list[str] | None,
    sample_rate_hz: float | None,
    fixes: Path | None,
    fixes_offset_s: float | None,
) -> "ReadOptions":
    from stridegraph.recordings import ReadOptions

    return ReadOptions(
        _pairs(columns, "--column", "acc_x=Ch1"),
        _pairs(units, "--unit", "acc=g"),
        _pairs(axes, "--axes", "mag=y,x,-z"),
        sample_rate_hz,
        fixes,
        fixes_offset_s,
    )


def _pairs(texts: list[str] | None, flag: str, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        name, _, value = map(str.strip, text.partition("="))
        if not value:
            raise InputError(f"{flag} takes NAME=VALUE, as in {flag} {example}, not {brief(text)}")
        pairs[name.lower()] = value
    return pairs
