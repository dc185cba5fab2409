format: 1
description: Indoors, with no magnetometer. Steps by prominent peaks, and heading by the gyroscope's rate about gravity.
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
  start_heading_deg: {default: 0, unit: deg, minimum: -360, maximum: 360, description: "The first step's direction, clockwise from north."}
  trim_start_s: {default: 0, unit: s, minimum: 0, description: Steps this soon after the start are dropped.}
  trim_end_s: {default: 0, unit: s, minimum: 0, maximum: 60, description: Steps this near the end are dropped.}

# The optional motion sensors serve the other heading parts.
inputs:
  acc: {size: 3, unit: m/s^2, frame: sensor}
  gyro: {size: 3, unit: rad/s, frame: sensor}
  mag: {size: 3, unit: uT, frame: sensor, optional: true}
  azimuth: {unit: rad, optional: true}
  gnss: {size: 7, optional: true}

blocks:
  # When each step was taken, which way and how far.
  steps:
    type: parts/gyro_steps.yaml
    in: {acc: acc}
    params: {trim_start_s: $trim_start_s, trim_end_s: $trim_end_s}
  start: {type: parts/walk_start.yaml, in: steps.start_s}
  field: {type: mag_calibration, in: mag, params: {offset_ut: $mag_offset_ut, matrix: $mag_matrix}}
  heading:
    type: parts/vertical_rate_heading.yaml
    in:
      acc: acc
      gyro: gyro
      mag: field
      azimuth: azimuth
      step: steps.step
      step_time_s: steps.step_time_s
      period_s: steps.period_s
  course: {type: turned_heading, trigger: steps.step, in: heading.heading_rad, params: {turn_deg: $start_heading_deg}}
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
