format: 1
description: The way the device faces during each step, by the levelled magnetometer.

inputs:
  acceleration: {size: 3, unit: m/s^2, frame: ned, optional: true}
  step: {}
  step_time_s: {unit: s}
  period_s: {unit: s}
  acc: {size: 3, unit: m/s^2, frame: sensor}
  gyro: {size: 3, unit: rad/s, frame: sensor, optional: true}
  mag: {size: 3, unit: uT, frame: sensor}
  azimuth: {unit: rad, optional: true}

blocks:
  up: {type: averaged_gravity, in: acc}
  facing: {type: levelled_compass, in: {gravity: up.gravity, mag: mag}}
  mean:
    type: step_heading
    in: {angle_rad: facing, step: step, step_time_s: step_time_s, period_s: period_s}

outputs: {heading_rad: mean.heading_rad}
