format: 1
description: Each step's Fourier heading, averaged with the one before to cancel the sway of the pelvis.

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
  attitude: {type: madgwick, in: {acc: acc, gyro: gyro, mag: mag}}
  earth: {type: earth_acceleration, in: {acc: acc, attitude: attitude}}
  lowpass: {type: chebyshev, in: earth, params: {order: 4, cutoff_hz: 15}}
  fourier:
    type: fourier_heading
    in: {acceleration: lowpass, step: step, step_time_s: step_time_s, period_s: period_s}
    params: {history_s: 75}
  stride: {type: circular_mean, trigger: step, in: fourier.heading_rad, params: {count: 2}}

outputs: {heading_rad: stride.heading_rad}
