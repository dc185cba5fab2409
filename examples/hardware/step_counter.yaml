# stridegraph run WALK --graph step_counter.yaml --device board=exec:build/step_counter --expect agrees
format: 1
description: A device counts the steps of a walk, and the graph checks it against its own count.
rate_hz: 100

parameters:
  tolerance: {default: 1, minimum: 0, description: "How many steps the counts may differ by. The device rounds to 32 bits."}

inputs:
  acc: {size: 3, unit: m/s^2, frame: sensor}

blocks:
  board: {type: device, in: [acc]}

  magnitude: {type: norm, in: acc}
  bounce: {type: expression, expression: magnitude - 9.81, in: {magnitude: magnitude}}
  smooth:                   # (0.15 z / (z - 0.85))^2
    type: transfer_function
    in: bounce
    params: {numerator: [0.0225, 0, 0], denominator: [1, -1.7, 0.7225]}
  step: {type: edge, in: smooth, params: {threshold: 0.3, hysteresis: 0.6}}
  count: {type: counter, trigger: step}
  expected: {type: delay, in: count}          # The device's reply is a tick behind.

  agrees:
    type: expression
    expression: expected > 0 and abs(counted - expected) <= tolerance
    in: {counted: board.reply, expected: expected}
    params: {tolerance: $tolerance}

outputs: {device_steps: board.reply, graph_steps: expected, agrees: agrees}
