format: 1
description: |
  The mode of travel: 0 still, 1 walking, 2 running, 3 cycling, 4 riding in a vehicle.

  A `sign` of a ride is pedalling, or fixes that move faster than the body's effort explains. `doubt` adds up the
  seconds of such signs, and steps wait while there is any.

inputs:
  upward: {unit: m/s^2}
  stepping: {description: Whether the body has the steady rhythm of steps.}
  evidence: {description: "0 while the strides resemble each other, and below 0 while they do not."}
  period_s: {unit: s}
  pedalling: {}
  gnss: {size: 7, optional: true}
  listening: {optional: true}

blocks:
  speed: {type: ground_speed, in: {gnss: gnss, listening: listening}}
  effort: {type: effort, in: upward}
  chart:
    type: statechart
    every: 10
    in: {speed: speed, effort: effort, stepping: stepping, evidence: evidence, period_s: period_s, pedalling: pedalling}
    chart:
      parameters:
        walking_m_s: {default: 2.2, unit: m/s, description: Nobody is faster on foot without bouncing hard.}
        speed_per_effort: {default: 0.95, unit: s, description: "A harder bounce explains this much speed, and 60% more on a run."}
        sprint_m_s: {default: 11, unit: m/s, description: Nobody is faster on foot or pedalling.}
        running_effort: {default: 4, unit: m/s^2, description: "At 2.5 steps a second, a run bounces harder than this."}
        pedalling_effort: {default: 0.8, unit: m/s^2, description: A cyclist is shaken harder than this.}
        pedal_share: {default: 0.4, description: "This share of strides like pedalling is a sign; 0.3 more in mid-walk."}
        boarding_s: {default: 6, unit: s, description: "Signs for this long begin a ride: less if strong, and twice as long on foot."}
        alighting_s: {default: 7, unit: s, description: Even steps for this long with no sign end a ride.}
        parked_s: {default: 120, unit: s, description: So does this long with no sign at all.}
      variables: {excess: 0, sign: 0, sign_s: 0, doubt: 0, stepped_s: 0, shaken: 0, vigour: 0}
      states:
        - name: travel
          during:
            - excess = speed / clip(effort * (1.6 if in_travel_afoot_running or stepping and vigour > 1.2 else 1) * speed_per_effort, walking_m_s, sprint_m_s)
            - sign = 2 if pedalling > pedal_share + (0.3 if in_travel_afoot else 0) else min(excess, 3) if excess > 1 else 0
            - sign_s = time_s if sign else sign_s
            - doubt = clip(doubt + dt_s * (-2 if not sign else 0.5 * sign if in_travel_afoot else sign), 0, boarding_s)
            - stepped_s = stepped_s + dt_s if stepping and evidence > -0.4 and not sign else 0
            - shaken += 0.1 * dt_s * ((effort if not speed > sprint_m_s else 0) - shaken) if sign else 0
            # Over 1 on a run. The quicker the steps, the less bounce it takes.
            - vigour = min(effort / running_effort, 3) / (2.5 * period_s) ** 8
          states:
            - {name: still, entry: emit(changed)}
            - name: afoot
              states: [{name: walking, entry: emit(changed)}, {name: running, entry: emit(changed)}]
            - name: carried
              states: [{name: cycling, entry: emit(changed)}, {name: riding, entry: emit(changed)}]
      transitions:
        - source: [still, afoot]
          dest: cycling
          when: doubt >= boarding_s and effort > pedalling_effort and not speed > sprint_m_s
          do: shaken = effort
        - {source: [still, afoot], dest: riding, when: doubt >= boarding_s, do: shaken = 0}
        - {source: still, dest: running, when: stepping and not doubt and vigour > 1}
        - {source: still, dest: walking, when: stepping and not doubt}
        - {source: afoot, dest: still, when: not stepping}
        - {source: walking, dest: running, when: vigour > 1.2 and after(1)}
        - {source: running, dest: walking, when: vigour < 0.8 and after(1)}
        - {source: riding, dest: cycling, when: shaken > pedalling_effort}
        - {source: cycling, dest: riding, when: shaken < 0.5 * pedalling_effort}
        - {source: carried, dest: walking, when: stepped_s > alighting_s}
        - {source: carried, dest: still, when: time_s - sign_s > parked_s}

  # What becomes of the steps that are held back: 1 they count, 0 they wait, -1 they were none.
  verdict:
    type: expression
    in: {afoot: chart.in_travel_afoot, carried: chart.in_travel_carried, doubt: chart.doubt, sign: chart.sign}
    expression: -1 if carried and sign else 1 if afoot and not doubt else 0

outputs:
  mode: chart.state
  changed: chart.changed
  afoot: chart.in_travel_afoot
  carried: chart.in_travel_carried
  verdict: verdict
