format: 1
description: The Fourier heading, for a graph that already has its acceleration in the earth's frame.

inputs:
  acceleration: {size: 3, unit: m/s^2, frame: ned}
  step: {}
  step_time_s: {unit: s}
  period_s: {unit: s}
  acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}
  gyro: {size: 3, unit: rad/s, frame: sensor, optional: true}
  mag: {size: 3, unit: uT, frame: sensor, optional: true}
  azimuth: {unit: rad, optional: true}

blocks:
  fourier:
    type: fourier_heading
    in: {acceleration: acceleration, step: step, step_time_s: step_time_s, period_s: period_s}
  stride: {type: circular_mean, trigger: step, in: fourier.heading_rad, params: {count: 2}}

outputs: {heading_rad: stride.heading_rad}
