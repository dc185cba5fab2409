format: 1
description: Runs `auto` here and on a board, and compares their tracks.
extends: auto

blocks:
  target:
    type: on_board.yaml
    in:
      acc: acc
      linear_acc: linear_acc
      gyro: gyro
      mag: mag
      pressure: pressure
      declination: declination
      gyro_aliasing_s: gyro_aliasing_s
      gnss: gnss
      row: rows.row
      north_m: rows.north_m
      east_m: rows.east_m
      lat_deg: fusion.lat_deg
      lon_deg: fusion.lon_deg

outputs:
  agrees: target.agrees
  worst_m: target.worst_m
  engine_rows: target.engine_rows
  board_rows: target.board_rows
  board_place: target.board_place
