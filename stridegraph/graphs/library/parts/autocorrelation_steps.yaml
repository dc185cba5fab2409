format: 1
description: A step in each period of a signal that repeats, at its highest point, reported about 2.5 s later.

parameters:
  least_correlation: {default: 0.3, minimum: 0, maximum: 1, description: "Walking repeats at least this well."}
  least_height: {default: 0.3, unit: m/s^2, minimum: 0, description: "A lower peak is no step."}

inputs:
  signal: {unit: m/s^2}
  acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}

blocks:
  rhythm: {type: autocorrelation, in: signal}
  gait:
    type: statechart
    in: {value: rhythm.delayed, correlation: rhythm.correlation, period_s: rhythm.period_s, delay_s: rhythm.delay_s}
    params: {least_correlation: $least_correlation, least_height: $least_height}
    chart:
      parameters:
        least_correlation: 0
        least_height: 0
        share: {default: 0.6, description: A step is the highest point for this share of a period.}
      variables: {height: 0, peak_s: 0, step_time_s: 0}
      states:
        - waiting
        - {name: peaking, entry: [height = value, peak_s = time_s - delay_s]}
      transitions:
        - {source: waiting, dest: peaking, when: correlation > least_correlation and value > least_height}
        - {source: peaking, dest: peaking, when: value > height}
        - {source: peaking, dest: waiting, when: after(share * period_s), do: step_time_s = peak_s, emit: step}
  period: {type: step_period, trigger: gait.step, in: {step_time_s: gait.step_time_s}}

outputs: {step: gait.step, step_time_s: gait.step_time_s, period_s: period.period_s}
