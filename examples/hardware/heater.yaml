# stridegraph run --graph heater.yaml --realtime --device "board=exec:build/heater duty.txt"
format: 1
description: A heater on a device is held at 80%, and is off when the run ends.

blocks:
  duty: {type: constant, params: {value: 0.8}}
  board: {type: device, in: duty, params: {final: [0]}}

outputs: {duty: duty, applied: board.reply}
