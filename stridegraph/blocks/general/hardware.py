"""Hardware in the loop."""

from typing import Literal

import numpy as np

from stridegraph.blocks import Array, Block, Input, Output, Parameter, State, Vector
from stridegraph.errors import InputError

MOST_VALUES = 64


class Device(Block):
    """Send signals to a device each time it runs, and give the device's reply at its next run.

    A feedback loop through it is legal. `run --device BLOCK=ADDRESS` says where the device is.
    """

    send: Vector = Input("The signals to send, as 32-bit floats.", many=True, delayed=True)
    size: int = Parameter(1, "How many numbers a reply holds.", minimum=1, maximum=MOST_VALUES)
    initial: float = Parameter(0.0, "Every element of `reply` until the first one arrives.")
    when_late: Literal["hold", "zero", "stop", "wait"] = Parameter(
        "hold",
        "With --realtime, if a reply is not in by the next run: keep the last, give zeros, stop, or wait for it.",
    )
    timeout_s: float = Parameter(
        3.0, "How long to wait for the greeting, and for each reply in lockstep.", unit="s", minimum=0.01, maximum=3600
    )
    reply: Array = Output("The device's answer to what the last run sent.")
    fresh: bool = Output("Whether that answer arrived in time.")
    age_s: float = Output("The time since the run that was last answered in time.", unit="s", optional=True)
    outbox: Array = State()
    inbox: Array = State()
    """Each box ends with a flag that its writer raises and its reader lowers. The host's turn is between ticks."""
    asked: bool = State()
    asked_s: float = State()
    answered_s: float = State(float("nan"))

    def prepare(self) -> None:
        if len(self.send) > MOST_VALUES:
            raise InputError(f"a device takes at most {MOST_VALUES} numbers, not {len(self.send)}; send fewer")
        self.reply = np.full(self.size, self.initial)
        self.outbox, self.inbox = np.zeros(len(self.send) + 1), np.zeros(self.size + 1)

    def tick(self) -> None:
        count = len(self.reply)
        self.fresh = self.inbox[count] > 0
        self.inbox[count] = 0.0
        if self.fresh:
            self.answered_s = self.asked_s
        for index in range(count):
            if self.fresh:
                self.reply[index] = self.inbox[index]
            elif self.asked and self.when_late == "zero":
                self.reply[index] = 0.0
        self.age_s = self.time_s - self.answered_s

    def update(self) -> None:
        for index in range(len(self.send)):
            self.outbox[index] = self.send[index]
        self.outbox[len(self.send)] = 1.0
        self.asked = True
        self.asked_s = self.time_s
