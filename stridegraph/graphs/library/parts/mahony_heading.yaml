format: 1
description: The way the device faces during each step, by Mahony's filter.

inputs:
  acceleration: {size: 3, unit: m/s^2, frame: ned, optional: true}
  step: {}
  step_time_s: {unit: s}
  period_s: {unit: s}
  acc: {size: 3, unit: m/s^2, frame: sensor}
  gyro: {size: 3, unit: rad/s, frame: sensor}
  mag: {size: 3, unit: uT, frame: sensor, optional: true}
  azimuth: {unit: rad, optional: true}

blocks:
  attitude: {type: mahony, in: {acc: acc, gyro: gyro, mag: mag}}
  facing: {type: attitude_heading, in: attitude}
  mean:
    type: step_heading
    in: {angle_rad: facing, step: step, step_time_s: step_time_s, period_s: period_s}

outputs: {heading_rad: mean.heading_rad}
