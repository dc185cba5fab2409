"""What a device's record says about a run: what to warn of, and what keeps it from passing."""

from collections.abc import Iterator, Mapping
from typing import Any

from stridegraph.devices.links.codec import EXACT_UP_TO
from stridegraph.devices.links.ordered import OrderedLink
from stridegraph.devices.links.serial_port import SerialPort
from stridegraph.devices.links.streaming import StreamingLink
from stridegraph.errors import brief
from stridegraph.runs.connections.connection import Connection

Record = Mapping[str, Any]
_MOST = 0.8
_FATES = {
    "unconfirmed": "did not confirm its final values",
    "queued": "may get its final values late, since older ticks may be ahead of them on the line",
    "not sent": "could not be sent its final values",
}


def early_warnings(connection: Connection) -> Iterator[str]:
    """None is a refusal: a board on native USB ignores the baud rate, for one."""
    block, link = connection.block, connection.link
    if limit := connection.line_limit():
        yield f"{link.label}: {limit}"
    unmarked = not (len(block.header) or len(block.reply_header) or len(block.footer) or block.checksum != "none")
    if block.protocol == "packet" and unmarked and isinstance(link.port, SerialPort):
        yield f"{link.label}: with no header or checksum, a lost or damaged byte gives wrong numbers unnoticed"


def distrust(connection: Connection, record: Record, state: Record) -> Iterator[str]:
    """Why no expectation or assertion can be said to have held. `state` is the block's."""
    subject, block, link = f"device '{connection.name}'", connection.block, connection.link
    if not block.allow_nan:
        yield from (f"{subject} {fault} (allow_nan accepts that)" for fault in _bad_numbers(connection, record, state))
    yield from (f"{subject} {fault}" for fault in _faults_of_order(connection))
    lost = record["unsent"] if record["mode"] == "send only" else record["missed"]
    share = "(allow_missed sets the share accepted)"
    if lost > block.allow_missed * record["requests"]:
        yield f"{subject} missed {lost} of {record['requests']} deadlines {share}"
    elif connection.silent_since_s is not None and block.allow_missed < 1:
        yield f"{subject} has not replied in time since {connection.silent_since_s:g} s (allow_missed: 1 accepts that)"
    elif connection.gone_at_end and block.allow_missed < 1:
        yield f"{subject} {_absence(connection)} (allow_missed: 1 accepts that)"
    if isinstance(link, StreamingLink) and record["mode"] == "clock":
        spoiled = link.codec.spoiled_messages
        if spoiled > block.allow_missed * (spoiled + link.heard_count):
            yield f"{subject} sent garbage in {spoiled} of {spoiled + link.heard_count} messages {share}"


def last_warnings(connection: Connection, record: Record, state: Record) -> Iterator[str]:
    link, label, requests = connection.link, connection.link.label, record["requests"]
    if record["missed"]:
        yield "; ".join([f"{label} missed {record['missed']} of {requests} deadlines", *_causes(connection, record)])
    if connection.gone_at_end:
        yield f"{label} {_absence(connection)}"
    if record["unsent"]:
        yield f"{label} was not sent {record['unsent']} of {requests} ticks: its line was backed up or closed"
    if record["held_back"]:
        yield f"{label} was not sent {record['held_back']} of {requests} ticks, to get its replies back in step"
    if link.dropped_backlog or connection.left_unsent:
        yield f"{label} was sent ticks faster than it may read, and those that still waited were dropped"
    if record["restarts"]:
        yield f"{label} restarted {record['restarts']} time(s), and lost its state"
    yield from (f"{label} {fault}" for fault in _bad_numbers(connection, record, state))
    if record["mode"] == "send only" and link.refusals:
        yield f"{label}: nobody was listening for {link.refusals} or more of the datagrams"
    if record["mode"] == "clock" and record["garbage_bytes"]:
        yield f"{label} sent {record['garbage_bytes']} bytes of garbage; a lost message sets the clock back"
    yield from (f"{label} {fault}" for fault in _faults_of_order(connection))
    if isinstance(link, OrderedLink) and link.answered_repeats:
        yield f"{label} was slow to start and was asked again, so it ran the first tick more than once"
    if fate := _FATES.get(record.get("final", "")):
        yield f"{label} {fate}; check that it is safe"
    yield from _lost_digits(connection, state)


def _absence(connection: Connection) -> str:
    return f"{'had stopped answering' if connection.link.is_open else 'was disconnected'} when the run ended"


def _bad_numbers(connection: Connection, record: Record, state: Record) -> Iterator[str]:
    if count := record["nan_replies"]:
        kinds = "NaN, ovf or an infinity" if connection.block.protocol == "text" else "NaN or an infinity"
        unused = count - state["nan_replies"]
        when = f"{unused:,} of them late or superseded" if unused else f"first at {state['first_nan_s']:g} s"
        yield f"answered {kinds} {count:,} time(s), {when}"
    if count := record["out_of_range"]:
        yield f"answered out of range {count:,} time(s), first with {connection.link.codec.first_out_of_range}"


def _causes(connection: Connection, record: Record) -> Iterator[str]:
    link = connection.link
    if connection.mode == "newest":
        yield "if it sends less often than the block runs, raise reply_ticks"
    if facts := connection.line_limit(if_tight=True):
        yield facts
    if line := link.codec.last_garbage:
        yield f"its last line that was no reply is {brief(line.decode('ascii', 'replace'))}"
    if isinstance(link, OrderedLink):
        sent = record["requests"] - record["unsent"] - record["held_back"]
        if (answered := record["replies"] + record["late_replies"] + record["stray_frames"]) < _MOST * sent:
            # Its round trips then mean nothing, since replies were paired with the wrong requests.
            yield f"it answered only {answered} of the {sent} requests sent, and must answer each or have streams: true"
            return
    usual_s, period_s = connection.round_trips.percentile_s(50), connection.period_s
    if not connection.line_limit() and 0 < period_s * connection.block.reply_ticks < usual_s:
        yield f"a reply takes about {usual_s * 1e3:.3g} ms, so try reply_ticks: {int(usual_s / period_s) + 1}"


def _faults_of_order(connection: Connection) -> Iterator[str]:
    if not isinstance(link := connection.link, OrderedLink):
        return
    if link.extra_replies:
        yield (
            f"sent {link.extra_replies} message(s) more than it was asked for, or long overdue, so replies may be on "
            "the wrong ticks; it must send nothing else that reads as a reply, or have streams: true"
        )
    if link.early_from:
        time_s = connection.first_request_s + (link.early_from - 1 + link.in_flight) * connection.block.dt_s
        yield f"lost a reply while several were under way, so from {time_s:g} s on rows may hold a later tick's reply"


def _lost_digits(connection: Connection, state: Record) -> Iterator[str]:
    codec = connection.link.codec
    for verb, types, largest, ambiguous in (
        ("was sent", codec.send_types, state["largest_sent"], 0),
        # A reply at the limit may be the next number, rounded.
        ("replied", codec.reply_types, state["largest_replies"], 1),
    ):
        for index, (kind, value) in enumerate(zip(types, largest, strict=False)):
            if kind and float(value) > int(EXACT_UP_TO[kind]) - ambiguous:
                holder, cure = ("a double", "") if kind == "int64" else (kind, "; `protocol: packet` has integers")
                yield (
                    f"{connection.link.label} {verb} {value:.17g} as number {index + 1}, but {holder} holds whole "
                    f"numbers exactly only up to {EXACT_UP_TO[kind]:,.0f}, so digits may be lost{cure}"
                )
                break
