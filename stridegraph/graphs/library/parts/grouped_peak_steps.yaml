format: 1
description: A step at the highest of each group of peaks, reported peak_width_s later; a walk's first waits for its second.

parameters:
  threshold: {default: 0.4, unit: m/s^2, minimum: 0, description: "Everything lower is dropped."}
  peak_width_s: {default: 0.3, unit: s, minimum: 0, description: "Peaks this close to a higher one belong to its group."}
  peak_spacing_s: {default: 0.2, unit: s, minimum: 0, description: "The least time between steps."}
  longest_s: {default: 1.0, unit: s, minimum: 0, description: "A group with no other this near is no step."}

inputs:
  signal: {unit: m/s^2}
  acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}

blocks:
  group:
    type: statechart
    in: {signal: signal}
    params: {threshold: $threshold, width_s: $peak_width_s, spacing_s: $peak_spacing_s}
    chart:
      parameters: {threshold: 0, width_s: 0, spacing_s: 0}
      variables: {previous: 0, height: 0, peak_s: 0, allowed_s: 0}
      parallel:
        - name: slope
          states: [falling, rising]
        - name: grouping
          states: [idle, {name: open, entry: [height = previous, peak_s = time_s - dt_s]}]
        - name: memory
          states: [{name: keeping, during: previous = signal}]
      transitions:
        - {source: falling, dest: rising, when: signal > previous}
        - {source: rising, dest: falling, when: signal < previous, emit: crest}
        - {source: rising, dest: falling, when: not isfinite(signal)}
        - {source: idle, dest: open, when: crest and previous > threshold and time_s - dt_s >= allowed_s}
        - {source: open, dest: open, when: crest and previous > height}
        - {source: open, dest: idle, when: after(width_s), do: allowed_s = peak_s + spacing_s, emit: closed}

  gait:
    type: statechart
    in: {closed: group.closed, peak_s: group.peak_s}
    params: {longest_s: $longest_s}
    chart:
      parameters: {longest_s: 1}
      variables: {step_time_s: 0, last_s: null}
      states: [still, starting, walking]
      transitions:
        - {source: still, dest: starting, when: closed and peak_s - last_s <= longest_s, do: [step_time_s = last_s, last_s = peak_s], emit: step}
        - {source: starting, dest: walking, do: step_time_s = last_s, emit: step}
        - {source: walking, when: closed and peak_s - last_s <= longest_s, do: [step_time_s = peak_s, last_s = peak_s], emit: step}
        - {source: [still, walking], dest: still, when: closed, do: last_s = peak_s}

  period: {type: step_period, trigger: gait.step, in: {step_time_s: gait.step_time_s}}

outputs: {step: gait.step, step_time_s: gait.step_time_s, period_s: period.period_s}
