format: 1
description: A step for each run of samples with a high smoothed z-score, reported when the run ends.

parameters:
  lag_s: {default: 1.0, unit: s, minimum: 0, description: "The span of the mean and the deviation."}
  threshold: {default: 0.5, minimum: 0, description: "How many deviations stand out."}
  influence: {default: 0.8, minimum: 0, maximum: 1, description: "The weight of a sample that stands out."}
  least_height: {default: 0.3, unit: m/s^2, minimum: 0, description: "A lower peak is noise, however it stands out."}
  least_interval_s: {default: 0.3, unit: s, minimum: 0, description: "A peak sooner than this after the last step is no step."}

inputs:
  signal: {unit: m/s^2}
  acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}

blocks:
  score: {type: smoothed_zscore, in: signal, params: {lag_s: $lag_s, threshold: $threshold, influence: $influence}}
  opens:
    type: expression
    expression: side > 0 and signal > least_height
    in: {side: score, signal: signal}
    params: {least_height: $least_height}
  closes:
    type: expression
    expression: side <= 0
    in: {side: score}
  peak:
    type: peak_between.yaml
    in: {signal: signal, opens: opens, closes: closes}
    params: {least_interval_s: $least_interval_s}

outputs: {step: peak.step, step_time_s: peak.step_time_s, period_s: peak.period_s}
