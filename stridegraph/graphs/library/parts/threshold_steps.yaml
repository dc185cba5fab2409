format: 1
description: A step for each rise above a fixed threshold, reported when the signal falls under it again.

parameters:
  threshold: {default: 0.3, unit: m/s^2, minimum: 0, description: "A step's peak is higher than this."}
  least_interval_s: {default: 0.3, unit: s, minimum: 0, description: "A peak sooner than this after the last step is no step."}

inputs:
  signal: {unit: m/s^2}
  acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}

blocks:
  opens:
    type: expression
    expression: signal > threshold
    in: {signal: signal}
    params: {threshold: $threshold}
  closes:
    type: expression
    expression: signal < threshold
    in: {signal: signal}
    params: {threshold: $threshold}
  peak:
    type: peak_between.yaml
    in: {signal: signal, opens: opens, closes: closes}
    params: {least_interval_s: $least_interval_s}

outputs: {step: peak.step, step_time_s: peak.step_time_s, period_s: peak.period_s}
