# stridegraph run --graph examples/dc_motor.yaml --duration 2
format: 1
description: A digital PID controller holds a DC motor's speed against a load.
rate_hz: 1000
solver: rk4

blocks:
  wanted: {type: constant, params: {value: 100}, unit: rad/s}
  load: {type: step, params: {start_s: 1, final: 0.05}}
  voltage:                  # sampled at each tick, and held in between
    type: pid
    in: {setpoint: wanted, measurement: speed}
    params: {kp: 0.3, ki: 4, kd: 0.001, filter_s: 0.005, derivative_on: measurement, lower: -12, upper: 12}
    unit: V
  current: {type: integrator, in: winding, unit: A}
  speed: {type: integrator, in: rotor, unit: rad/s}
  winding:
    type: expression
    in: {voltage: voltage, current: current, speed: speed}
    params: {ohms: 2, henries: 0.01, constant: 0.05}
    expression: (voltage - ohms * current - constant * speed) / henries
  rotor:
    type: expression
    in: {current: current, speed: speed, load: load}
    params: {constant: 0.05, friction: 0.0001, inertia: 0.0002}
    expression: (constant * current - friction * speed - load) / inertia

outputs: [speed, current, voltage]
