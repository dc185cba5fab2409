format: 1
description: A step for each swing down through a dead band about zero, reported as the signal leaves the band.

parameters:
  dead_band: {default: 0.3, unit: m/s^2, minimum: 0, description: "How far the band reaches on each side of zero."}
  least_interval_s: {default: 0.3, unit: s, minimum: 0, description: "A peak sooner than this after the last step is no step."}

inputs:
  signal: {unit: m/s^2}
  acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}

blocks:
  opens:
    type: expression
    expression: signal > dead_band
    in: {signal: signal}
    params: {dead_band: $dead_band}
  closes:
    type: expression
    expression: signal < -dead_band
    in: {signal: signal}
    params: {dead_band: $dead_band}
  peak:
    type: peak_between.yaml
    in: {signal: signal, opens: opens, closes: closes}
    params: {least_interval_s: $least_interval_s}

outputs: {step: peak.step, step_time_s: peak.step_time_s, period_s: peak.period_s}
