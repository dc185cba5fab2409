format: 1
description: An accelerometer and a magnetometer alone. Steps by grouped peaks, and heading by the levelled compass.
rate_hz: 100

parameters:
  gnss: {default: best, choices: [best, saving, off], description: "Search for a first fix all the time, at intervals, or never."}
  gnss_interval_s: {default: 60, unit: s, minimum: 1, description: "When saving power, how often the receiver switches on."}
  start_lat_deg: {default: null, unit: deg, minimum: -90, maximum: 90, description: "Where the walk began, if known."}
  start_lon_deg: {default: null, unit: deg, minimum: -180, maximum: 180, description: "Where the walk began, if known."}
  height_m: {default: null, unit: m, minimum: 0.5, maximum: 2.75, description: "The walker's height, if known."}
  step_scale: {default: 1, minimum: 0.1, maximum: 10, description: "A factor on step length, from a measured walk."}
  mag_offset_ut: {default: [0, 0, 0], unit: uT, description: The magnetometer's hard iron.}
  mag_matrix: {default: [[1, 0, 0], [0, 1, 0], [0, 0, 1]], description: The correction of its soft iron.}
  peak_width_s: {default: 0.25, unit: s, minimum: 0, maximum: 1, description: "Peaks this close to a higher one belong to its group."}
  peak_spacing_s: {default: 0.2, unit: s, minimum: 0, maximum: 1, description: The least time between steps.}

# The optional motion sensors serve the other heading parts.
inputs:
  acc: {size: 3, unit: m/s^2, frame: sensor}
  gyro: {size: 3, unit: rad/s, frame: sensor, optional: true}
  mag: {size: 3, unit: uT, frame: sensor}
  azimuth: {unit: rad, optional: true}
  gnss: {size: 7, optional: true}
  declination: {unit: rad, optional: true}

blocks:
  # When each step was taken, which way and how far.
  steps:
    type: parts/compass_steps.yaml
    in: {acc: acc}
    params: {peak_width_s: $peak_width_s, peak_spacing_s: $peak_spacing_s}
  start: {type: parts/walk_start.yaml, in: steps.start_s}
  field: {type: mag_calibration, in: mag, params: {offset_ut: $mag_offset_ut, matrix: $mag_matrix}}
  heading:
    type: parts/compass_heading.yaml
    in:
      acc: acc
      gyro: gyro
      mag: field
      azimuth: azimuth
      step: steps.step
      step_time_s: steps.step_time_s
      period_s: steps.period_s
  course: {type: true_heading, trigger: steps.step, in: {magnetic_rad: heading.heading_rad, declination_rad: declination}}
  length:
    type: fixed_step_length
    in: {acc: acc, step: steps.step, step_time_s: steps.step_time_s, period_s: steps.period_s}
  walker: {type: personal_step_length, trigger: steps.step, in: length, params: {height_m: $height_m, scale: $step_scale}}

  # Where that leads. Fixes only put the route on the map.
  receiver:
    type: parts/gnss_origin.yaml
    in: {gnss: gnss}
    params: {mode: $gnss, interval_s: $gnss_interval_s}
  position:
    type: position_switch
    trigger: steps.step
    in:
      length_m: walker.length_m
      heading_rad: course.heading_rad
      step_time_s: steps.step_time_s
      period_s: steps.period_s
      fix: receiver.fix
    params: {start_lat_deg: $start_lat_deg, start_lon_deg: $start_lon_deg, follow: false}

tables:
  track:
    trigger: steps.step
    columns:
      time_s: steps.step_time_s
      north_m: position.north_m
      east_m: position.east_m
      heading_rad: course.heading_rad
      length_m: walker.length_m
      lat_deg: position.lat_deg
      lon_deg: position.lon_deg
  receiver:
    trigger: [receiver.switched, receiver.placed]
    columns: {on: receiver.powered}
  start:
    trigger: start.known
    columns: {walk_start_s: steps.start_s}
