format: 1
description: The turn since the first step, from the gyroscope's whole rate, signed by its part about gravity.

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
  up: {type: averaged_gravity, in: acc}
  turn: {type: turn_integral, in: {gravity: up.gravity, gyro: gyro}, params: {rate: signed_magnitude}}
  mean:
    type: step_heading
    in: {angle_rad: turn, step: step, step_time_s: step_time_s, period_s: period_s}
    params: {relative: true}

outputs: {heading_rad: mean.heading_rad}
