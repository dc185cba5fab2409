# stridegraph run --graph examples/stiff_reaction.yaml --duration 400
format: 1
description: Robertson's three reactions, whose rates lie nine orders of magnitude apart.
rate_hz: 10
solver: radau

blocks:
  a: {type: integrator, in: a_change, params: {initial: 1}}
  b: {type: integrator, in: b_change}
  c: {type: integrator, in: c_change}
  a_change: {type: expression, in: {a: a, b: b, c: c}, expression: -0.04 * a + 1e4 * b * c}
  c_change: {type: expression, in: {b: b}, expression: 3e7 * b * b}
  b_change: {type: sum, in: [a_change, c_change], params: {signs: [-1, -1]}}

outputs: [a, b, c]
