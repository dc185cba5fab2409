format: 1
description: The steps of `compass`. The highest of each group of peaks in the magnitude.

parameters:
  peak_width_s: {default: 0.25, unit: s, minimum: 0, description: "Peaks this close to a higher one belong to its group."}
  peak_spacing_s: {default: 0.2, unit: s, minimum: 0, description: "The least time between steps."}
  smooth_delay_s: {default: 0, unit: s, minimum: 0, description: "How far `smooth` delays a step; it is taken off the times."}
  start_estimate: {default: first_peak, choices: [first_peak, mean, minimum], description: "When the walk counts as begun."}

inputs:
  acc: {size: 3, unit: m/s^2, frame: sensor}

blocks:
  magnitude: {type: upward_acceleration, in: {acc: acc}}
  smooth: {type: moving_average, in: magnitude, params: {window_s: 0.01}}
  # A filter holds its output through a gap, which the detector must see as a gap.
  signal: {type: expression, expression: smooth if isfinite(raw) else nan, in: {smooth: smooth, raw: magnitude}}
  detect: {type: parts/grouped_peak_steps.yaml, in: {signal: signal, acc: acc}, params: {threshold: 1.96, peak_width_s: $peak_width_s, peak_spacing_s: $peak_spacing_s}}
  taken:
    type: expression
    trigger: detect.step
    expression: max(seen_s - delay_s, 0)
    in: {seen_s: detect.step_time_s}
    params: {delay_s: $smooth_delay_s}
  start:
    type: walk_start
    in: {step: detect.step, step_time_s: taken, signal: signal}
    params: {estimate: $start_estimate, signal_delay_s: $smooth_delay_s}

outputs: {step: detect.step, step_time_s: taken, period_s: detect.period_s, start_s: start.start_s}
