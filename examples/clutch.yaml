# stridegraph run --graph examples/clutch.yaml --duration 4
format: 1
description: A clutch slips until the engine and its load turn together, and again when the torque is too much for it.
rate_hz: 1000
solver: rk4

parameters:
  engine_inertia: {default: 1, unit: kg m^2, minimum: 0.001}
  load_inertia: {default: 4, unit: kg m^2, minimum: 0.001}
  grip: {default: 50, unit: N m, minimum: 0, description: The most torque that the plates pass.}

blocks:
  torque: {type: step, params: {start_s: 3, initial: 10, final: 100}}
  engine:
    type: integrator
    in: {value: engine_change, reset: clutch.locks, reset_to: together}
    params: {initial: 100}
    unit: rad/s
  load: {type: integrator, in: {value: load_change, reset: clutch.locks, reset_to: together}, unit: rad/s}
  together:                 # the common speed that has the same momentum
    type: expression
    in: [engine, load]
    params: {share: $load_inertia / ($engine_inertia + $load_inertia)}
    expression: (1 - share) * engine + share * load
  needed: {type: gain, in: torque, params: {gain: $load_inertia / ($engine_inertia + $load_inertia)}}
  passed:
    type: expression
    in: {needed: needed, locked: clutch.in_locked, ahead: clutch.in_ahead, behind: clutch.in_behind}
    params: {grip: $grip}
    expression: locked * needed + (ahead - behind) * grip
    unit: N m
  engine_change: {type: sum, in: [torque, passed], params: {signs: [1 / $engine_inertia, -1 / $engine_inertia]}}
  load_change: {type: gain, in: passed, params: {gain: 1 / $load_inertia}}
  clutch:
    type: statechart
    in: [engine, load, needed]
    params: {grip: $grip}
    chart:
      parameters: {grip: 50}
      states: [ahead, locked, behind]
      transitions:
        - {source: ahead, dest: locked, when: engine <= load, emit: locks}
        - {source: behind, dest: locked, when: engine >= load, emit: locks}
        - {source: locked, dest: ahead, when: needed > grip}
        - {source: locked, dest: behind, when: needed < -grip}

outputs: [engine, load, passed]
