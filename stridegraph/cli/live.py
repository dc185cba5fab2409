"""stridegraph live"""

from typing import Annotated

from typer import Argument, Option

from stridegraph.cli import options, reading

_SOURCES = "- for standard input, serial:PATH, udp://HOST:PORT, belt:PATH, phyphox://HOST:PORT or logger://HOST:PORT."


def live(
    source: Annotated[str, Argument(metavar="SOURCE", help=_SOURCES)],
    receiver: Annotated[
        str | None, Option("--receiver", metavar="serial:PATH", help="A GNSS receiver that speaks UBX or NMEA.")
    ] = None,
    baud: Annotated[int | None, Option("--baud", min=1, metavar="N", help="The speed of the source's port.")] = None,
    receiver_baud: Annotated[
        int, Option("--receiver-baud", min=1, metavar="N", help="The speed of the receiver's port.")
    ] = 57600,
    token: Annotated[
        str | None, Option("--token", metavar="TEXT", help="The secret that a listener open to the network asks for.")
    ] = None,
    steps_json: Annotated[
        str | None, Option("--steps-json", metavar="FILE|-", help="Append each step as a line of JSON, at once.")
    ] = None,
    graph: options.GraphOption = None,
    out: options.OutOption = options.DEFAULT_OUT,
    as_json: options.JsonOption = False,
    no_report: options.NoReportOption = False,
    interpret: options.InterpretOption = False,
    settings: options.SetOption = None,
    duration_s: options.DurationOption = None,
    blocks: options.BlocksOption = None,
    start: options.StartOption = None,
    gnss: options.GnssOption = None,
    gnss_interval_s: options.GnssIntervalOption = None,
    gnss_radius_m: options.GnssRadiusOption = None,
    calibration: options.CalibrationOption = None,
    height_m: options.HeightOption = None,
    smooth: options.SmoothOption = False,
    record: options.RecordOption = None,
    snapshot: options.SnapshotOption = None,
    axes: reading.AxesOption = None,
) -> None:
    """Run a graph on a device's samples as they come. Ctrl-C ends it and writes the results."""
    import contextlib
    import sys

    from stridegraph.cli.live_job import Devices, LiveJob, StepLines, stop_requests
    from stridegraph.cli.loading import GraphChoice, parse_start
    from stridegraph.errors import InputError

    if steps_json == "-" and as_json:
        raise InputError("--json and --steps-json - both want standard output; give --steps-json a file")
    place = parse_start(start)
    choice = GraphChoice(
        graph, settings or (), blocks or (), place, gnss, gnss_interval_s, calibration, height_m, gnss_radius_m
    )
    how = reading.read_options(None, None, axes, None, None, None)
    with contextlib.ExitStack() as stack:
        job = LiveJob(
            choice,
            out,
            report=not no_report,
            interpret=interpret,
            smooth=smooth,
            duration_s=duration_s,
            record=record or (),
            snapshot=snapshot,
            devices=Devices(source, receiver, baud, receiver_baud, token, how.axes),
            steps=StepLines(steps_json, sys.stdout),
            # The handlers stay until the results are written, so a second Ctrl-C cannot cut them short.
            catch_stop=lambda: stack.enter_context(stop_requests()),
        )
        outcome = job.run(None, None)
    with contextlib.redirect_stdout(sys.stderr if steps_json == "-" else sys.stdout):
        job.show(outcome, as_json)
