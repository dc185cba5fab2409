# stridegraph run --graph examples/thermostat.yaml --duration 7200
format: 1
description: A thermostat that rests its heater between burns, in a room that leaks heat.
rate_hz: 1

parameters:
  target: {default: 20, unit: degC, description: The temperature to keep.}
  outside: {default: 5, unit: degC, description: The temperature outdoors.}

blocks:
  thermostat:
    type: statechart
    in: {temperature: room}
    params: {target: $target}
    chart:
      parameters: {target: 20, band: 0.5, rest_s: 120}
      variables: {starts: 0}
      states: [idle, {name: heating, entry: starts += 1}]
      transitions:
        - {source: idle, dest: heating, when: temperature < target - band and after(rest_s), emit: lit}
        - {source: heating, dest: idle, when: temperature > target + band}

  # One Euler step of the room. Left on, the heater would hold it `lift` degrees above the outside.
  next:
    type: expression
    in: {now: room, heat: thermostat.in_heating}
    params: {outside: $outside, lift: 30, time_constant_s: 3600}
    expression: now + dt_s * (outside + lift * heat - now) / time_constant_s
  room: {type: delay, in: next, params: {initial: 15}}

outputs: {temperature: room, heating: thermostat.in_heating}
tables:
  burns: {trigger: thermostat.lit, columns: {number: thermostat.starts, temperature: room}}
