"""The PI controller of controller.c as a node on a CAN bus: `python can_controller.py INTERFACE CHANNEL`."""

import sys
from pathlib import Path

import can
import cantools

KP, KI, STEP_S, MOST_FORCE = 2, 3, 0.01, 20
DATABASE = cantools.database.load_file(Path(__file__).with_name("controller.dbc"))
PLANT, DRIVE = DATABASE.get_message_by_name("Plant"), DATABASE.get_message_by_name("Drive")


class Controller(can.Listener):
    def __init__(self, bus: can.BusABC) -> None:
        self.bus, self.integral = bus, 0.0

    def on_message_received(self, frame: can.Message) -> None:
        if frame.arbitration_id != PLANT.frame_id:
            return
        plant = PLANT.decode(frame.data)
        error = plant["Setpoint"] - plant["Position"]
        force = KP * error + self.integral
        if abs(force) < MOST_FORCE or force * error < 0:
            self.integral += KI * STEP_S * error
        data = DRIVE.encode({"Force": max(-MOST_FORCE, min(force, MOST_FORCE))})
        self.bus.send(can.Message(arbitration_id=DRIVE.frame_id, is_extended_id=False, data=data))


if __name__ == "__main__":
    with can.Bus(interface=sys.argv[1], channel=sys.argv[2]) as bus:
        controller = Controller(bus)
        for frame in bus:
            controller(frame)
