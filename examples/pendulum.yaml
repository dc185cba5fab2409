# stridegraph run --graph examples/pendulum.yaml --duration 60
format: 1
description: A pendulum with no friction, which keeps its energy.
rate_hz: 100
solver: rk4

blocks:
  angle: {type: integrator, in: speed, params: {initial: 0.5}, unit: rad}
  speed: {type: integrator, in: pull, unit: rad/s}
  pull: {type: expression, in: {angle: angle}, params: {length_m: 1}, expression: -9.81 / length_m * sin(angle)}

outputs: [angle, speed]
