"""Hardware in the loop."""

import math
import re
import struct
from typing import Literal, Self

import numpy as np

from stridegraph.blocks import Array, Block, Derived, File, Input, Output, Parameter, State, Vector
from stridegraph.errors import InputError, brief

MOST_VALUES = 64
MOST_IN_FLIGHT = 128
MOST_PACKET_BYTES = 1024
_OWN_PARAMETERS = {
    "text": ("decimals",),
    "packet": ("send_layout", "reply_layout", "header", "reply_header", "footer", "checksum"),
    "can": ("dbc", "send_signals", "reply_signals"),
}
_FIXED_PARAMETERS = ("protocol", "size", "streams", "reply_ticks", *sum(_OWN_PARAMETERS.values(), ()))


class Device(Block):
    """Send signals to a device each time it runs, and give the device's reply at its next run.

    A feedback loop through it is legal. `run --device BLOCK=ADDRESS` says where the device is.
    """

    send: Vector = Input(
        "The signals to send. Leave it out for a device that only talks.", many=True, delayed=True, optional=True
    )
    protocol: Literal["frames", "text", "packet", "can"] = Parameter(
        "frames", "Wire protocol 1, lines of numbers, a binary layout, or CAN messages."
    )
    size: int = Parameter(
        1,
        "How many numbers a reply holds; 0 if the device only listens. Packets and CAN work it out.",
        minimum=0,
        maximum=MOST_VALUES,
    )
    initial: float = Parameter(0.0, "Every element of `reply` until the first one arrives.")
    final: Array = Parameter(None, "What the device is sent last, however the run ends: a number for each one sent.")
    when_late: Literal["hold", "zero", "stop", "wait"] = Parameter(
        "hold",
        "With --realtime, if a reply is not in by the next run: keep the last, give zeros, stop, or wait for it.",
    )
    reply_ticks: int = Parameter(
        1,
        "A reply is given this many runs after its request. With `streams`, the most runs between two messages.",
        minimum=1,
        maximum=1_000_000,
    )
    streams: bool = Parameter(False, "The device talks unasked. Without --realtime its messages are the clock.")
    timeout_s: float = Parameter(
        3.0, "How long to wait for the greeting, and for each reply in lockstep.", unit="s", minimum=0.01, maximum=3600
    )
    allow_nan: bool = Parameter(
        False, "Let a run pass although a reply held NaN, an infinity or a CAN value out of range."
    )
    allow_missed: float = Parameter(
        0.5, "The share of replies that may be missed in a run that passes.", minimum=0, maximum=1
    )
    decimals: int = Parameter(-1, "Text: the decimal places sent; -1 for all that count.", minimum=-1, maximum=40)
    send_layout: str = Parameter("", "Packet: what is sent, in the notation of Python's struct, such as >Ih.")
    reply_layout: str = Parameter("", "Packet: what comes back.")
    header: Array = Parameter(None, "Packet: the bytes before each one.", minimum=0, maximum=255)
    reply_header: Array = Parameter(None, "Packet: the bytes before a reply, if they differ.", minimum=0, maximum=255)
    checksum: Literal["none", "sum8", "xor8", "crc16", "crc32"] = Parameter("none", "Packet: what follows the numbers.")
    footer: Array = Parameter(None, "Packet: the bytes at the end of each one.", minimum=0, maximum=255)
    dbc: File = Parameter(None, "CAN: the DBC file, relative to the graph file.")
    send_signals: str = Parameter("", "CAN: a list of MESSAGE.SIGNAL, one for each number sent.")
    reply_signals: str = Parameter("", "CAN: a list of MESSAGE.SIGNAL, which make up `reply`.")
    reply: Array = Output("The device's answer to what the last run sent.")
    fresh: bool = Output("Whether that answer arrived in time.")
    age_s: float = Output("The time since the run that was last answered in time.", unit="s", optional=True)
    send_count: int = Derived()
    reply_count: int = Derived()
    unasked: bool = Derived()
    outbox: Array = State()
    inbox: Array = State()
    """Each box ends with a flag that its writer raises and its reader lowers. The host's turn is between ticks."""
    asked: bool = State()
    asked_s: float = State()
    answered_s: float = State(math.nan)
    quiet_runs: int = State()
    runs: int = State(kept=True)
    request_times_s: Array = State(kept=True)
    nan_replies: int = State(kept=True)
    first_nan_s: float = State(kept=True)
    largest_sent: Array = State(kept=True)
    largest_replies: Array = State(kept=True)

    def prepare(self) -> None:
        self._check_parameters_belong()
        outside_a_graph = self._situation is Block._situation
        self.send_count = len(self.send) if outside_a_graph or self._situation.wired_ports else 0
        self.reply_count = self._reply_count()
        self.unasked = self.streams or not self.send_count
        self._check_counts()
        self.reply = np.full(max(self.reply_count, 1), self.initial)
        self.outbox, self.inbox = np.zeros(len(self.send) + 1), np.zeros(len(self.reply) + 1)
        self.request_times_s = np.zeros(1 if self.unasked else self.reply_ticks)
        self.largest_sent, self.largest_replies = np.zeros(len(self.send)), np.zeros(len(self.reply))

    def tick(self) -> None:
        count, in_flight = len(self.reply), len(self.request_times_s)
        self.fresh = self.inbox[count] > 0
        self.inbox[count] = 0.0
        if self.fresh:
            self._take_reply()
            self.quiet_runs = 0
            asked_s = self.asked_s if in_flight == 1 else self.request_times_s[self.runs % in_flight]
            self.answered_s = self.time_s if self.unasked else asked_s
        elif self.asked:
            self.quiet_runs += 1
            if self.when_late == "zero" and (self.quiet_runs >= self.reply_ticks or not self.unasked):
                for index in range(count):
                    self.reply[index] = 0.0
        self.age_s = self.time_s - self.answered_s

    def update(self) -> None:
        for index in range(len(self.send)):
            self.outbox[index] = self.send[index]
            if self.largest_sent[index] < abs(self.send[index]) < math.inf:
                self.largest_sent[index] = abs(self.send[index])
        self.outbox[len(self.send)] = 1.0
        self.asked_s = self.time_s
        self.request_times_s[self.runs % len(self.request_times_s)] = self.time_s
        self.runs += 1
        self.asked = self.runs >= len(self.request_times_s)

    def carry_state_from(self, old: Self) -> None:
        for name in _FIXED_PARAMETERS:
            if not np.array_equal(getattr(self, name), getattr(old, name)):
                raise InputError(f"a device's {name} cannot change during a run")

    def _take_reply(self) -> None:
        finite = True
        for index in range(len(self.reply)):
            self.reply[index] = self.inbox[index]
            if math.isfinite(self.inbox[index]):
                self.largest_replies[index] = max(self.largest_replies[index], abs(self.inbox[index]))
            else:
                finite = False
        if not finite:
            if self.nan_replies == 0:
                self.first_nan_s = self.time_s
            self.nan_replies += 1

    def _check_parameters_belong(self) -> None:
        for protocol, names in _OWN_PARAMETERS.items():
            for name in names if protocol != self.protocol else ():
                value = getattr(self, name)
                if value.size if isinstance(value, np.ndarray) else value != (self.fields[name].default or ""):
                    raise InputError(f"{name} is for `protocol: {protocol}`, and this block's is {self.protocol}")
        for name in ("header", "reply_header", "footer"):
            if len(marks := getattr(self, name)) > 16 or (marks != np.round(marks)).any():
                raise InputError(f"{name} must be a list of at most 16 bytes, such as [0xAA, 0x55]")
        if self.protocol == "can" and not self.dbc:
            raise InputError("`protocol: can` needs dbc, the file that describes the messages")

    def _reply_count(self) -> int:
        if self.protocol in ("frames", "text"):
            return self.size
        part, count_in = ("layout", _numbers_in) if self.protocol == "packet" else ("signals", _names_in)
        sent, replied = count_in(getattr(self, f"send_{part}")), count_in(getattr(self, f"reply_{part}"))
        if sent != self.send_count:
            raise InputError(f"send_{part} has {sent} number(s), but `in` has {self.send_count}")
        if self.size not in (1, replied):
            raise InputError(f"reply_{part} has {replied} number(s), but size is {self.size}; leave size out")
        return replied

    def _check_counts(self) -> None:
        if (most := max(self.send_count, self.reply_count)) > MOST_VALUES:
            raise InputError(f"a device takes at most {MOST_VALUES} numbers each way, not {most}; send fewer")
        if self.protocol == "frames" and (self.unasked or not self.reply_count):
            raise InputError(
                "wire protocol 1 is request and reply, so it needs `in` and a size of 1 or more; "
                "for a device that only talks, only listens or streams, set protocol to text, packet or can"
            )
        if self.unasked and not self.reply_count:
            raise InputError("this device is to talk, but its reply has no numbers; give it `in`, or a reply")
        if not self.unasked and self.reply_ticks > MOST_IN_FLIGHT:
            raise InputError(f"reply_ticks must be at most {MOST_IN_FLIGHT}, not {self.reply_ticks}; use `every`")
        if len(self.final) not in (0, self.send_count):
            raise InputError(f"final has {len(self.final)} number(s), but `in` has {self.send_count}")


def _numbers_in(layout: str) -> int:
    try:
        if not re.fullmatch(r"[<>!=@]?[\s\dx?bBhHiIlLqQefd]*", layout):
            raise struct.error
        if (size := struct.calcsize(layout)) > MOST_PACKET_BYTES:
            raise InputError(f"the layout {brief(layout)} is {size:,} bytes; the limit is {MOST_PACKET_BYTES:,}")
    except (struct.error, UnicodeError):
        raise InputError(
            f"{brief(layout)} is no layout: write < or > for the byte order, then a letter for each number, "
            'from b B h H i I l L q Q e f d ?, or x for a spare byte, as in ">Ih"'
        ) from None
    return len(struct.unpack(layout, bytes(size)))


def _names_in(names: str) -> int:
    return len(names.replace(",", " ").split())
