format: 1
description: Steps from an accelerometer alone, with or without gravity, in any carry.
inputs:
  acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}
  linear_acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}
blocks:
  bounce: {type: upward_acceleration, in: {acc: acc, linear_acc: linear_acc}}
  steps: {type: pll_steps.yaml, in: {signal: bounce}}
outputs: {step: steps.step, step_time_s: steps.step_time_s, period_s: steps.period_s}
