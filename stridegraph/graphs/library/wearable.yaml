format: 1
description: A board on the belt. Steps by peak and zero crossing, Mahony's heading, GNSS while reliable, and a barometer.
rate_hz: 100

parameters:
  gnss: {default: best, choices: [best, saving, off], description: "Use every fix, a few at intervals, or none."}
  gnss_interval_s: {default: 60, unit: s, minimum: 1, description: "When saving power, how often the receiver switches on."}
  start_lat_deg: {default: null, unit: deg, minimum: -90, maximum: 90, description: "Where the walk began, if known."}
  start_lon_deg: {default: null, unit: deg, minimum: -180, maximum: 180, description: "Where the walk began, if known."}
  height_m: {default: null, unit: m, minimum: 0.5, maximum: 2.75, description: "The walker's height, if known."}
  step_scale: {default: 1, minimum: 0.1, maximum: 10, description: "A factor on step length, from a measured walk."}
  mag_offset_ut: {default: [0, 0, 0], unit: uT, description: The magnetometer's hard iron.}
  mag_matrix: {default: [[1, 0, 0], [0, 1, 0], [0, 0, 1]], description: The correction of its soft iron.}
  floor_height_m: {default: 3, unit: m, minimum: 0.5, description: From one floor to the next.}
  reliable_m: {default: 10, unit: m, minimum: 0, description: A fix this accurate gives the position and the course.}

inputs:
  acc: {size: 3, unit: m/s^2, frame: sensor}
  gyro: {size: 3, unit: rad/s, frame: sensor}
  mag: {size: 3, unit: uT, frame: sensor, optional: true}
  azimuth: {unit: rad, optional: true}
  pressure: {unit: Pa, optional: true}
  gnss: {size: 7, optional: true}
  declination: {unit: rad, optional: true}

blocks:
  # When each step was taken, which way and how far.
  steps: {type: parts/wearable_steps.yaml, in: {acc: acc}}
  start: {type: parts/walk_start.yaml, in: steps.start_s}
  field: {type: mag_calibration, in: mag, params: {offset_ut: $mag_offset_ut, matrix: $mag_matrix}}
  heading:
    type: parts/mahony_heading.yaml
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
    type: cadence_step_length
    in: {acc: acc, step: steps.step, step_time_s: steps.step_time_s, period_s: steps.period_s}
  walker: {type: personal_step_length, trigger: steps.step, in: length, params: {height_m: $height_m, scale: $step_scale}}
  height: {type: barometric_height, in: pressure, params: {floor_height_m: $floor_height_m}}

  # Where that leads.
  receiver:
    type: parts/gnss_receiver.yaml
    in: {gnss: gnss}
    params: {mode: $gnss, interval_s: $gnss_interval_s}
  correction:
    type: course_correction
    in: {heading_rad: course.heading_rad, step: steps.step, step_time_s: steps.step_time_s, gnss: gnss, fix: receiver.fix}
    params: {reliable_m: $reliable_m}
  position:
    type: position_switch
    trigger: steps.step
    in:
      length_m: walker.length_m
      heading_rad: correction.corrected_rad
      step_time_s: steps.step_time_s
      period_s: steps.period_s
      fix: receiver.fix
    params: {start_lat_deg: $start_lat_deg, start_lon_deg: $start_lon_deg, reliable_m: $reliable_m}
  reckoned:
    type: dead_reckoning
    trigger: steps.step
    in: {length_m: walker.length_m, heading_rad: course.heading_rad, origin: position.origin}
  leg:
    type: leg_log
    trigger: [position.updated, receiver.fixes_ended]
    in:
      updated: position.updated
      innovation_m: position.innovation_m
      step_time_s: steps.step_time_s
      fix_time_s: "receiver.fix[3]"
      fixes_ended: receiver.fixes_ended

tables:
  track:
    trigger: steps.step
    columns:
      time_s: steps.step_time_s
      north_m: position.north_m
      east_m: position.east_m
      up_m: height.up_m
      floor: height.floor
      heading_rad: correction.corrected_rad
      length_m: walker.length_m
      lat_deg: position.lat_deg
      lon_deg: position.lon_deg
      reckoned_north_m: reckoned.north_m
      reckoned_east_m: reckoned.east_m
      reckoned_lat_deg: reckoned.lat_deg
      reckoned_lon_deg: reckoned.lon_deg
  receiver:
    trigger: receiver.switched
    columns: {on: receiver.powered}
  legs:
    trigger: leg.closed
    columns:
      start_s: leg.start_s
      end_s: leg.end_s
      error_north_m: "leg.error_m[0]"
      error_east_m: "leg.error_m[1]"
  start:
    trigger: start.known
    columns: {walk_start_s: steps.start_s}
