format: 1
description: A step each time the axis that moves most falls through the middle of its recent range, reported then.

parameters:
  window_s: {default: 0.5, unit: s, minimum: 0, description: "The span of the range."}
  least_swing: {default: 0.7, unit: m/s^2, minimum: 0, description: "A narrower range is no walking."}
  least_interval_s: {default: 0.3, unit: s, minimum: 0, description: "A peak sooner than this after the last step is no step."}

inputs:
  signal: {unit: m/s^2}
  acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}

blocks:
  axes: {type: butterworth, in: acc, params: {start: steady}}
  present: {type: expression, expression: "isfinite(acc[0] + acc[1] + acc[2])", in: {acc: acc}}
  axis: {type: liveliest_axis, in: {acc: axes, present: present, signal: signal}, params: {window_s: $window_s}}
  opens:
    type: expression
    expression: excess > 0
    in: {excess: axis.excess}
  # Coming to rest crosses the midpoint too, so a step is abandoned when the range collapses.
  lively:
    type: expression
    expression: signal if swing > least_swing else nan
    in: {signal: signal, swing: axis.swing}
    params: {least_swing: $least_swing}
  closes:
    type: expression
    expression: excess < 0
    in: {excess: axis.excess}
  peak:
    type: peak_between.yaml
    in: {signal: lively, opens: opens, closes: closes}
    params: {least_interval_s: $least_interval_s}

outputs: {step: peak.step, step_time_s: peak.step_time_s, period_s: peak.period_s}
