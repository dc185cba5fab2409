"""What a device's record says about a run: what to warn of, and what keeps it from passing."""

from collections.abc import Iterator, Mapping
from typing import Any

from stridegraph.devices.links.codec import EXACT_UP_TO
from stridegraph.devices.links.ordered import OrderedLink
from stridegraph.devices.links.serial_port import SerialPort
from stridegraph.runs.connections.connection import Connection

Record = Mapping[str, Any]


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
    name, block = connection.name, connection.block
    if state["nan_replies"] and not block.allow_nan:
        yield f"device '{name}' {_nan_replies(state)} (allow_nan accepts that)"
    lost = record["unsent"] if record["mode"] == "send only" else record["missed"]
    if lost > block.allow_missed * record["requests"]:
        yield f"device '{name}' missed {lost} of {record['requests']} deadlines (allow_missed sets the share accepted)"
    elif connection.silent_since_s is not None and block.allow_missed < 1:
        since = f"{connection.silent_since_s:g} s"
        yield f"device '{name}' has not replied in time since {since} (allow_missed: 1 accepts that)"


def last_warnings(connection: Connection, record: Record, state: Record) -> Iterator[str]:
    link, label = connection.link, connection.link.label
    if record["missed"]:
        yield "; ".join([f"{label} missed {record['missed']} of {record['requests']} deadlines", *_causes(connection)])
    if record["unsent"]:
        yield f"{label} was not sent {record['unsent']} of {record['requests']} ticks: its line was backed up or closed"
    if record["restarts"]:
        yield f"{label} restarted {record['restarts']} time(s), and lost its state"
    if state["nan_replies"]:
        yield f"{label} {_nan_replies(state)}"
    if record["mode"] == "send only" and link.refusals:
        yield f"{label}: nobody was listening for {link.refusals} or more of the datagrams"
    if record["mode"] == "clock" and record["garbage_bytes"]:
        yield f"{label} sent {record['garbage_bytes']} bytes of garbage; a lost message sets the clock back"
    if isinstance(link, OrderedLink):
        yield from _doubts_of_order(link, record)
    if record.get("final") in ("unconfirmed", "not sent"):
        fate = "did not confirm" if record["final"] == "unconfirmed" else "could not be sent"
        yield f"{label} {fate} its final values; check that it is safe"
    yield from _lost_digits(connection, state)


def _nan_replies(state: Record) -> str:
    return f"answered NaN or an infinity {state['nan_replies']:,} time(s), first at {state['first_nan_s']:g} s"


def _causes(connection: Connection) -> Iterator[str]:
    if connection.mode == "newest":
        yield "if it sends less often than the block runs, raise reply_ticks"
    if facts := connection.line_limit(always=True):
        yield facts
    usual_s, period_s = connection.round_trips.percentile_s(50), connection.period_s
    if not connection.line_limit() and 0 < period_s * connection.block.reply_ticks < usual_s:
        yield f"a reply takes about {usual_s * 1e3:.3g} ms, so try reply_ticks: {int(usual_s / period_s) + 1}"


def _doubts_of_order(link: OrderedLink, record: Record) -> Iterator[str]:
    if record["stray_frames"]:
        yield (
            f"{link.label} sent {record['stray_frames']} message(s) more than it was asked for, so a reply may have "
            "been taken for another request's; if it talks at its own rate, set streams: true"
        )
    if (lost := link.lost + link.outstanding * (record.get("final") == "unconfirmed")) and link.in_flight > 1:
        yield f"{link.label} lost {lost} replies, and those just after a loss may have been given a tick early"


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
