format: 1
description: A level attitude, and the turn that takes its headings to magnetic north.
inputs:
  acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}
  gyro: {size: 3, unit: rad/s, frame: sensor, optional: true}
  mag: {size: 3, unit: uT, frame: sensor, optional: true}
blocks:
  filter: {type: madgwick, in: {acc: acc, gyro: gyro, mag: mag}, params: {beta: 0.05}}
  north: {type: constant, params: {value: [0, 0.1]}}
outputs: {attitude: filter, north_rad: "north.out[0]", north_deviation_rad: "north.out[1]"}
