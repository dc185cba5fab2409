format: 1
description: Each step's Fourier heading, averaged with the one before to cancel the sway of the pelvis.

inputs:
  acceleration: {size: 3, unit: m/s^2, frame: ned}
  step: {}
  step_time_s: {unit: s}
  period_s: {unit: s}

blocks:
  fourier:
    type: fourier_heading
    in: {acceleration: acceleration, step: step, step_time_s: step_time_s, period_s: period_s}
  stride: {type: circular_mean, trigger: step, in: fourier.heading_rad, params: {count: 2}}

outputs: {heading_rad: stride.heading_rad}
