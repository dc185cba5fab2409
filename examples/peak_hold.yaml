# stridegraph run --graph examples/peak_hold.yaml --blocks examples/peak_hold.py --duration 5
format: 1
description: The envelope of a wave, by a block of our own.
blocks:
  wave: {type: sine, params: {frequency_hz: 1}}
  envelope: {type: peak_hold, in: wave, params: {fade_s: 0.5}}
outputs: [wave, envelope]
