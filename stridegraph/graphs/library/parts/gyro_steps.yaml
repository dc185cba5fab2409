format: 1
description: The steps of `gyro`. A Butterworth filter on the magnitude, peaks by prominence, and trimming.

parameters:
  trim_start_s: {default: 0, unit: s, minimum: 0, description: "Drop the steps this near the start."}
  trim_end_s: {default: 0, unit: s, minimum: 0, description: "Drop the steps this near the end."}
  smooth_delay_s: {default: 0.15, unit: s, minimum: 0, description: "How far `smooth` delays a step; it is taken off the times."}
  start_estimate: {default: first_peak, choices: [first_peak, mean, minimum], description: "When the walk counts as begun."}

inputs:
  acc: {size: 3, unit: m/s^2, frame: sensor}

blocks:
  magnitude: {type: upward_acceleration, in: {acc: acc}}
  smooth: {type: butterworth, in: magnitude}
  # A filter holds its output through a gap, which the detector must see as a gap.
  signal: {type: expression, expression: smooth if isfinite(raw) else nan, in: {smooth: smooth, raw: magnitude}}
  detect: {type: parts/prominence_steps.yaml, in: {signal: signal, acc: acc}, params: {prominence: 0.3}}
  taken:
    type: expression
    trigger: detect.step
    expression: max(seen_s - delay_s, 0)
    in: {seen_s: detect.step_time_s}
    params: {delay_s: $smooth_delay_s}
  trim:
    type: parts/trim.yaml
    in: {step: detect.step, step_time_s: taken, period_s: detect.period_s}
    params: {start_s: $trim_start_s, end_s: $trim_end_s}
  start:
    type: walk_start
    in: {step: trim.step, step_time_s: trim.step_time_s, signal: signal}
    params: {estimate: $start_estimate, signal_delay_s: $smooth_delay_s, held_s: $trim_end_s}

outputs: {step: trim.step, step_time_s: trim.step_time_s, period_s: trim.period_s, start_s: start.start_s}
