format: 1
description: "The mode of travel: 0 still, 1 walking, 2 running, 3 cycling, 4 riding in a vehicle."

inputs:
  upward: {unit: m/s^2}
  stepping: {description: Whether the body has the steady rhythm of steps.}
  period_s: {unit: s}
  gnss: {size: 7, optional: true}
  listening: {optional: true}

blocks:
  speed: {type: ground_speed, in: {gnss: gnss, listening: listening}}
  effort: {type: effort, in: upward}
  chart:
    type: statechart
    in: {speed: speed, effort: effort, stepping: stepping, period_s: period_s}
    chart:
      parameters:
        walking_m_s: {default: 2.3, unit: m/s, description: Nobody is faster on foot without bouncing hard.}
        speed_per_effort: {default: 0.95, unit: s, description: A harder bounce explains this much speed.}
        sprint_m_s: {default: 11, unit: m/s, description: Nobody is faster on foot or pedalling.}
        running_effort: {default: 4, unit: m/s^2, description: A run bounces harder than this.}
        running_hz: {default: 2.25, unit: Hz, description: And its steps are quicker than this.}
        pedalling_effort: {default: 1, unit: m/s^2, description: A cyclist is shaken harder than this.}
        alighting_s: {default: 6, unit: s, description: Steps for this long at a speed that they explain end a ride.}
        parked_s: {default: 120, unit: s, description: So does this long without speed.}
      variables: {fast: 0, fast_s: 0, unexplained_s: 0, shaken: 0, quick: 0}
      states:
        - name: travel
          during:
            - fast = speed > clip(speed_per_effort * effort, walking_m_s, sprint_m_s)
            - fast_s = time_s if fast else fast_s
            - unexplained_s = time_s if fast or not stepping else unexplained_s
            - shaken += 0.1 * dt_s * ((effort if speed < sprint_m_s else 0) - shaken) if fast else 0
            - quick = period_s * running_hz < 1 and effort > running_effort
          states:
            - {name: still, entry: emit(changed)}
            - name: afoot
              states: [{name: walking, entry: emit(changed)}, {name: running, entry: emit(changed)}]
            - name: carried
              states: [{name: cycling, entry: emit(changed)}, {name: riding, entry: emit(changed)}]
      transitions:
        - {source: [still, afoot], dest: cycling, when: fast and effort > pedalling_effort and speed < sprint_m_s, do: shaken = effort}
        - {source: [still, afoot], dest: riding, when: fast, do: shaken = 0}
        - {source: still, dest: running, when: stepping and quick}
        - {source: still, dest: walking, when: stepping}
        - {source: afoot, dest: still, when: not stepping}
        - {source: walking, dest: running, when: quick and after(2)}
        - {source: running, dest: walking, when: not quick and after(2)}
        - {source: riding, dest: cycling, when: shaken > pedalling_effort}
        - {source: cycling, dest: riding, when: shaken < 0.6 * pedalling_effort}
        - {source: carried, dest: walking, when: time_s - unexplained_s > alighting_s}
        - {source: carried, dest: still, when: time_s - fast_s > parked_s}

outputs: {mode: chart.state, changed: chart.changed, carried: chart.in_travel_carried}
