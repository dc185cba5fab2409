format: 1
description: |
  A step at each maximum of a PLL locked to the signal, while the signal's variance shows walking.

  In its chart, a bout is one unbroken spell of walking.

parameters:
  gate: {default: 0.3, unit: m^2/s^4, minimum: 0, description: "Walking has more variance than this. The default suits a smoothed signal."}

inputs:
  signal: {unit: m/s^2}
  acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}

blocks:
  activity: {type: moving_variance, in: signal, params: {window_s: 4}}
  pll: {type: pll, in: signal, params: {free_hz: 1.8}}

  # Each cycle of the PLL is a candidate. Candidates are held until they prove to be steps, then released one a tick.
  gait:
    type: statechart
    in: {variance: activity.variance, cycle: pll.cycle, present: pll.present, amplitude: pll.amplitude}
    params: {gate: $gate}
    chart:
      parameters:
        gate: 0.3
        least_steps: {default: 4, description: A bout has at least this many steps in a row.}
        most_held: {default: 12, description: How many steps from before the gate opened may still count.}
        fading: {default: 0.5, description: A cycle is faint under this share of a full step's amplitude.}
      variables: {held: 0, first: 0, last: 0}
      initial: still
      states:
        - still
        - {name: walking, initial: steady, states: [steady, faltering]}
      transitions:
        - {source: still, when: cycle and present and held == 0, do: [held = 1, first = amplitude, last = amplitude]}
        - {source: still, when: cycle and present, do: ["held = min(held + 1, most_held)", last = amplitude]}
        - {source: still, when: cycle, do: held = 0}
        # A first cycle much fainter than the third caught only the edge of the first step.
        - {source: still, when: held == 3 and first < fading * last, do: [held = 2, first = last]}
        - {source: still, dest: walking, when: variance > gate and held >= least_steps}
        - {source: walking.steady, when: cycle and present and amplitude > fading * last, do: [held += 1, last = amplitude]}
        - {source: walking.steady, dest: walking.faltering, when: cycle, do: held += 1}
        - {source: walking.steady, when: held >= 1, do: held -= 1, emit: step}
        - {source: walking.steady, dest: still, when: variance <= gate}
        # One faint cycle is a step only if the rhythm comes straight back.
        - {source: walking.faltering, dest: walking.steady, when: cycle and present, do: [held += 1, last = amplitude]}
        - {source: walking.faltering, dest: still, when: cycle, do: held = 0}

  backlog:
    type: step_backlog
    trigger: [pll.cycle, gait.step]
    in: {candidate: pll.cycle, candidate_time_s: pll.peak_time_s, candidate_period_s: pll.period_s, back: gait.held}

outputs: {step: gait.step, step_time_s: backlog.step_time_s, period_s: backlog.period_s}
