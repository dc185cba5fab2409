format: 1
description: A step at the signal's highest point between two conditions, reported at the second.

parameters:
  least_interval_s: {default: 0.3, unit: s, minimum: 0, description: "A peak sooner than this after the last step is no step."}

inputs:
  signal: {unit: m/s^2}
  opens: {description: True when a step may begin.}
  closes: {description: True when it is over.}

blocks:
  gait:
    type: statechart
    in: {signal: signal, opens: opens, closes: closes}
    params: {least_interval_s: $least_interval_s}
    chart:
      parameters: {least_interval_s: 0.3}
      variables: {height: 0, peak_s: 0, step_time_s: 0, allowed_s: 0}
      states:
        - waiting
        - {name: peaking, entry: [height = signal, peak_s = time_s]}
      transitions:
        - {source: waiting, dest: peaking, when: opens and isfinite(signal)}
        - {source: peaking, dest: waiting, when: not isfinite(signal) or (closes and peak_s < allowed_s)}
        - source: peaking
          dest: waiting
          when: closes
          do: [step_time_s = peak_s, allowed_s = peak_s + least_interval_s]
          emit: step
        - {source: peaking, when: signal > height, do: [height = signal, peak_s = time_s]}
  period: {type: step_period, trigger: gait.step, in: {step_time_s: gait.step_time_s}}

outputs: {step: gait.step, step_time_s: gait.step_time_s, period_s: period.period_s}
