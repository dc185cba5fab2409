"""stridegraph emulate"""

import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stridegraph.api.progress import print_warnings
from stridegraph.cli.options import only
from stridegraph.devices.emulators import Emulator, Faults
from stridegraph.errors import InputError, brief
from stridegraph.navigation.simulator import simulate_walk
from stridegraph.recordings import ReadOptions, read_recording
from stridegraph.runs.options import RunOptions


class Kind(StrEnum):
    stdout = "stdout"
    serial = "serial"
    udp = "udp"
    belt = "belt"
    ublox = "ublox"
    nmea = "nmea"
    phyphox = "phyphox"
    logger = "logger"


class Receiver(StrEnum):
    ublox = "ublox"
    nmea = "nmea"


def emulate(
    reading: ReadOptions,
    limit: Annotated[RunOptions, only("duration_s")],
    path: Annotated[Path | None, Argument(metavar="RECORDING", help="Without one, the simulated walker.")] = None,
    kind: Annotated[Kind, Option("--as", help="The device to play.")] = Kind.stdout,
    to: Annotated[
        str | None, Option(metavar="ADDRESS", help="Where udp and logger send, or phyphox listens. Default: loopback.")
    ] = None,
    link: Annotated[Path | None, Option(metavar="PATH", help="A stable name for the pseudo-terminal.")] = None,
    receiver: Annotated[Receiver | None, Option(help="Send the fixes on a second port.")] = None,
    checksum: Annotated[bool, Option("--checksum", help="Send CSV lines as $line*HH.")] = False,
    ios: Annotated[bool, Option("--ios", help="Be an iPhone, not an Android phone.")] = False,
    speed: Annotated[float, Option(metavar="X", help="Play at this multiple of real time.")] = 1.0,
    seed: Annotated[int, Option(min=0, metavar="N", help="Chooses the faults, and the simulated walk.")] = 0,
    noise: Annotated[float, Option(metavar="M/S^2", help="Accelerometer noise: each axis's deviation.")] = 0.0,
    gyro_noise: Annotated[float, Option(metavar="RAD/S", help="Gyroscope noise: each axis's deviation.")] = 0.0,
    bias: Annotated[float, Option(metavar="M/S^2", help="Accelerometer bias, in a random direction.")] = 0.0,
    gyro_bias: Annotated[float, Option(metavar="RAD/S", help="Gyroscope bias, in a random direction.")] = 0.0,
    dropouts: Annotated[float, Option(metavar="FRACTION", help="The part of the time with no samples.")] = 0.0,
    dropout_length: Annotated[float, Option(metavar="SECONDS", help="The length of each dropout.")] = 0.2,
    corrupt: Annotated[float, Option(metavar="FRACTION", help="The part of the bytes that is changed.")] = 0.0,
    delay: Annotated[float, Option(metavar="SECONDS", help="Hold each message for up to this long.")] = 0.0,
    reorder: Annotated[float, Option(metavar="FRACTION", help="The part of the messages that is overtaken.")] = 0.0,
    gnss_outage: Annotated[str | None, Option(metavar="START,END", help="No fixes between these seconds.")] = None,
    magnetic: Annotated[float, Option(metavar="MICROTESLA", help="An added field, in a random direction.")] = 0.0,
    magnetic_during: Annotated[
        str | None, Option(metavar="START,END", help="Add that field only between these seconds.")
    ] = None,
    lock: Annotated[
        str | None, Option(metavar="START,END", help="The phone with phyphox is locked between these seconds.")
    ] = None,
) -> None:
    """Play a recording or a simulated walk as a live device, with faults if asked."""

    faults = Faults(
        seed=seed,
        noise_m_s2=noise,
        gyro_noise_rad_s=gyro_noise,
        bias_m_s2=bias,
        gyro_bias_rad_s=gyro_bias,
        dropout_fraction=dropouts,
        dropout_s=dropout_length,
        corrupt_fraction=corrupt,
        delay_s=delay,
        reorder_fraction=reorder,
        gnss_outage_s=_span(gnss_outage, "--gnss-outage"),
        magnetic_ut=magnetic,
        magnetic_during_s=_span(magnetic_during, "--magnetic-during"),
        locked_s=_span(lock, "--lock"),
    )
    recording = simulate_walk(seed).recording if path is None else read_recording(path, reading)
    print_warnings(recording.warnings)
    emulator = Emulator(
        recording,
        kind,
        speed=speed,
        duration_s=limit.duration_s,
        faults=faults,
        to=to,
        link=link,
        receiver=receiver,
        checksum=checksum,
        ios=ios,
        # Unbuffered, so that nothing is left to flush into a closed pipe at exit.
        stream=os.fdopen(sys.stdout.fileno(), "wb", 0, closefd=False) if kind is Kind.stdout else None,
    )
    try:
        with emulator:
            how_to = "Pipe it into" if kind is Kind.stdout else "It starts when you run"
            _say(f"Playing {emulator.duration_s:.0f} s as {kind}. {how_to}:\n  {emulator.live_command}")
            if kind in (Kind.ublox, Kind.nmea):
                _say("A receiver sends only fixes: put your motion sensors' source in place of the -.")
            told: list[str] = []
            while not emulator.wait(0.2) or emulator.warnings != told:
                before, told = told, emulator.warnings
                print_warnings(warning for warning in told if warning not in before)
    except BrokenPipeError:
        return
    _say("Finished playing.")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _span(text: str | None, flag: str) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        start_s, end_s = map(float, text.split(","))
    except ValueError:
        raise InputError(f"{flag} takes START,END in seconds, as in {flag} 60,90, not {brief(text)}") from None
    return start_s, end_s
