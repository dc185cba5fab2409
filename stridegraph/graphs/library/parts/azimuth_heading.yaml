format: 1
description: The azimuth that the phone itself recorded during each step.

inputs:
  acceleration: {size: 3, unit: m/s^2, frame: ned, optional: true}
  step: {}
  step_time_s: {unit: s}
  period_s: {unit: s}
  acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}
  gyro: {size: 3, unit: rad/s, frame: sensor, optional: true}
  mag: {size: 3, unit: uT, frame: sensor, optional: true}
  azimuth: {unit: rad}

blocks:
  mean:
    type: step_heading
    in: {angle_rad: azimuth, step: step, step_time_s: step_time_s, period_s: period_s}

outputs: {heading_rad: mean.heading_rad}
