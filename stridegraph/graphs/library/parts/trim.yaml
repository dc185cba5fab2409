format: 1
description: Drops the steps at both ends of a recording, with a detector's ports in and out. Steps leave end_s late.

parameters:
  start_s: {default: 0, unit: s, minimum: 0, description: "How much to drop from the start."}
  end_s: {default: 0, unit: s, minimum: 0, description: "How much to drop from the end."}

inputs:
  step: {}
  step_time_s: {unit: s}
  period_s: {unit: s}

blocks:
  queue:
    type: step_trim
    in: {step: step, step_time_s: step_time_s, period_s: period_s}
    params: {start_s: $start_s, end_s: $end_s}

outputs: {step: queue.kept, step_time_s: queue.kept_time_s, period_s: queue.kept_period_s}
