# stridegraph run --graph controller.yaml --duration 15 --device board=exec:build/controller --expect settled
format: 1
description: A controller on a device moves a simulated mass on a spring to a new position.
rate_hz: 100

blocks:
  setpoint: {type: step, params: {start_s: 1}}
  board:
    type: device
    in: [setpoint, plant]
    params: {size: 1, when_late: hold}
  plant:                    # 1 / (s^2 + 2 s + 3)
    type: transfer_function
    in: board.reply
    params: {domain: continuous, numerator: [1], denominator: [1, 2, 3]}
  settled:
    type: expression
    expression: abs(setpoint - position) < 0.01
    in: {setpoint: setpoint, position: plant}

outputs: {setpoint: setpoint, position: plant, force: board.reply, settled: settled}
