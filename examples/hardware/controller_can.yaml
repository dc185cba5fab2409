# python can_controller.py socketcan vcan0 &
# stridegraph run --graph controller_can.yaml --duration 15 --device board=can:socketcan:vcan0 --expect settled
format: 1
extends: controller.yaml
description: The controller as a node on a CAN bus.
blocks:
  board:
    params:
      protocol: can
      dbc: controller.dbc
      send_signals: [Plant.Setpoint, Plant.Position]
      reply_signals: [Drive.Force]
