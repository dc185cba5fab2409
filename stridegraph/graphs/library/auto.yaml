format: 1
description: Any phone in any carry. Steps and distance from an accelerometer, and a track if there is a gyroscope too.
extends: paper

inputs:
  acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}
  linear_acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}
  gyro: {size: 3, unit: rad/s, frame: sensor, optional: true}

blocks:
  upward: null
  steps: {type: parts/auto_steps.yaml, in: {acc: acc, linear_acc: linear_acc}}
  earth: null
  lowpass: null
  length: null
  attitude: {type: parts/auto_attitude.yaml, in: {acc: acc, gyro: gyro, mag: field}}
  heading:
    type: parts/auto_heading.yaml
    in: {acc: acc, attitude: attitude.attitude, step: steps.step, step_time_s: steps.step_time_s, period_s: steps.period_s}
  magnetic: {type: sum, trigger: steps.step, in: [heading.heading_rad, attitude.north_rad]}
  course: {in: {magnetic_rad: magnetic}}
  walker: {in: heading.length_m}

  # A direction needs gravity and a gyroscope. Until both have been seen, positions stay empty.
  sensors:
    type: statechart
    in: {acc_x: "acc[0]", gyro_x: "gyro[0]"}
    chart:
      states: [counting, tracking]
      transitions:
        - {source: counting, dest: tracking, when: isfinite(acc_x + gyro_x)}
  receiver: {enable: sensors.in_tracking}
  kalman: {enable: sensors.in_tracking}
  reckoning:
    type: stack
    trigger: steps.step
    in: [kalman.north_m, kalman.east_m, bias.corrected_heading_rad, reckoned.north_m, reckoned.east_m]
  known:
    type: expression
    trigger: steps.step
    in: {value: reckoning, tracking: sensors.in_tracking}
    expression: value if tracking else nan

tables:
  track:
    columns:
      north_m: "known.out[0]"
      east_m: "known.out[1]"
      heading_rad: "known.out[2]"
      reckoned_north_m: "known.out[3]"
      reckoned_east_m: "known.out[4]"
