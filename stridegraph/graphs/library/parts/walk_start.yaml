format: 1
description: One event, as soon as a step stage knows when the walk began.

inputs:
  start_s: {unit: s}

blocks:
  watch:
    type: statechart
    in: {start_s: start_s}
    chart:
      states: [waiting, done]
      transitions:
        - {source: waiting, dest: done, when: abs(start_s) >= 0, emit: known}

outputs: {known: watch.known}
