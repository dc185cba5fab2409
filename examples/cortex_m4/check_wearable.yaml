format: 1
description: Runs `wearable` here and on a board, and compares their tracks.
extends: wearable

blocks:
  target:
    type: on_board.yaml
    in:
      acc: acc
      azimuth: azimuth
      gyro: gyro
      mag: mag
      pressure: pressure
      declination: declination
      gnss: gnss
      row: steps.step
      north_m: position.north_m
      east_m: position.east_m
      lat_deg: position.lat_deg
      lon_deg: position.lon_deg

outputs:
  agrees: target.agrees
  worst_m: target.worst_m
  engine_rows: target.engine_rows
  board_rows: target.board_rows
  board_place: target.board_place
