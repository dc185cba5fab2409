format: 1
description: A step at each peak that scipy's find_peaks keeps by distance and prominence, reported once that is certain.

parameters:
  distance_s: {default: 0.2, unit: s, minimum: 0, description: "Of two peaks closer than this, the lower goes."}
  prominence: {default: 1.2, unit: m/s^2, minimum: 0, description: "How far the signal must fall on both sides of a peak."}

inputs:
  signal: {unit: m/s^2}
  acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}

blocks:
  peaks: {type: prominent_peaks, in: signal, params: {distance_s: $distance_s, prominence: $prominence}}
  period: {type: step_period, trigger: peaks.peak, in: {step_time_s: peaks.peak_time_s}}

outputs: {step: peaks.peak, step_time_s: peaks.peak_time_s, period_s: period.period_s}
