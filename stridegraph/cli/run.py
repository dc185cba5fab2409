"""stridegraph run"""

from stridegraph.cli import options, reading


def run(
    recording: options.RecordingArgument = None,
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
    resume: options.ResumeOption = None,
    realtime: options.RealtimeOption = False,
    speed: options.PaceOption = None,
    overrun: options.OverrunOption = None,
    devices: options.DeviceOption = None,
    expect: options.ExpectOption = None,
    columns: reading.ColumnOption = None,
    units: reading.UnitOption = None,
    axes: reading.AxesOption = None,
    sample_rate_hz: reading.SampleRateOption = None,
    fixes: reading.FixesOption = None,
    fixes_offset_s: reading.FixesOffsetOption = None,
) -> None:
    """Run a graph on a recording and write the results."""
    from stridegraph.cli.job import Job, exit_unless_passed
    from stridegraph.cli.loading import GraphChoice, parse_start
    from stridegraph.cli.pacing import parse_pacing
    from stridegraph.errors import InputError
    from stridegraph.recordings import read_recording

    if recording is None and graph is None:
        raise InputError("give a recording, as in `stridegraph run walk.zip`, or try `stridegraph demo`")
    choice = GraphChoice(
        graph,
        settings or (),
        blocks or (),
        parse_start(start),
        gnss,
        gnss_interval_s,
        calibration,
        height_m,
        gnss_radius_m,
    )
    how = reading.read_options(columns, units, axes, sample_rate_hz, fixes, fixes_offset_s)
    job = Job(
        choice,
        out,
        report=not no_report,
        interpret=interpret,
        smooth=smooth,
        duration_s=duration_s,
        record=record or (),
        snapshot=snapshot,
        resume=resume,
        pacing=parse_pacing(realtime, speed, overrun, devices or ()),
        expect=expect or (),
    )
    outcome = job.run(read_recording(recording, how) if recording else None, recording)
    job.show(outcome, as_json)
    exit_unless_passed(outcome)
