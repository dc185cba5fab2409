# stridegraph run --graph examples/pid_loop.yaml --duration 10
format: 1
description: A PID controller moves a mass on a spring to a new position.
rate_hz: 100
solver: rk4

blocks:
  setpoint: {type: step, params: {start_s: 1}}
  controller:
    type: pid
    in: {setpoint: setpoint, measurement: plant}
    params: {kp: 8, ki: 10, kd: 3, filter_s: 0.05}
  plant:                    # 1 / (s^2 + 2 s + 3)
    type: transfer_function
    in: controller
    params: {domain: continuous, numerator: [1], denominator: [1, 2, 3]}

outputs: {setpoint: setpoint, position: plant, force: controller}
