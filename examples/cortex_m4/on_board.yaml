format: 1
description: Sends a walk to walker.c, and compares each row of its track with the engine's.

parameters:
  tolerance_m: {default: 0.05, unit: m, minimum: 0, description: How far apart the two may ever be.}

inputs:
  acc: {size: 3}
  linear_acc: {size: 3, optional: true}
  gyro: {size: 3}
  mag: {size: 3}
  azimuth: {size: 1, optional: true}
  pressure: {size: 1}
  declination: {size: 1}
  gyro_aliasing_s: {size: 1, optional: true}
  gnss: {size: 7}
  row: {size: 1, description: The engine adds a row to its track.}
  north_m: {size: 1}
  east_m: {size: 1}
  lat_deg: {size: 1}
  lon_deg: {size: 1}

blocks:
  # A float32 holds 1/65536ths of a degree exactly, and a second one holds what is left.
  place: {type: stack, in: ["gnss[0]", "gnss[1]"]}
  coarse: {type: expression, in: {degrees: place}, expression: degrees - degrees % (1 / 65536)}
  fine: {type: expression, in: {degrees: place}, expression: degrees % (1 / 65536)}
  board:
    type: device
    in: [acc, linear_acc, gyro, mag, azimuth, pressure, declination, gyro_aliasing_s, coarse, fine,
         "gnss[2]", "gnss[3]", "gnss[4]", "gnss[5]", "gnss[6]"]
    params: {size: 8, timeout_s: 30, allow_nan: true}     # With no fix, a track has no latitude.
  lat: {type: sum, in: ["board.reply[4]", "board.reply[6]"]}
  lon: {type: sum, in: ["board.reply[5]", "board.reply[7]"]}
  found: {type: stack, in: ["board.reply[2]", "board.reply[3]", lat, lon]}

  # The device's reply is a tick behind.
  latest: {type: stack, trigger: row, in: [north_m, east_m, lat_deg, lon_deg]}
  expected: {type: delay, in: latest}
  count: {type: counter, trigger: row}
  rows: {type: delay, in: count}

  # Rounding may move a step by a tick, so rows are compared while both have the same number.
  apart:
    type: expression
    in: {a: found, b: expected, counted: "board.reply[1]", rows: rows}
    expression: 0 if counted != rows or (isnan(a) and isnan(b)) else 1e9 if isnan(a - b) else a - b
  worst_m:
    type: expression
    in: {north: "apart[0]", east: "apart[1]", lat: "apart[2]", lon: "apart[3]", before: worst_before_m}
    expression: max(before, max(hypot(north, east), 111700 * hypot(lat, lon)))
  worst_before_m: {type: delay, in: worst_m}
  agrees:
    type: expression
    in: {fault: "board.reply[0]", counted: "board.reply[1]", rows: rows, worst_m: worst_m}
    expression: fault == 0 and rows > 0 and counted == rows and worst_m <= tolerance_m
    params: {tolerance_m: $tolerance_m}

outputs: {agrees: agrees, worst_m: worst_m, engine_rows: rows, board_rows: "board.reply[1]", board_place: found}
