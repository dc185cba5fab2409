format: 1
description: Runs the GNSS receiver only until a reliable fix has placed the route.

parameters:
  mode: {default: best, choices: [best, saving, off], description: "Search all the time, at intervals, or not at all."}
  interval_s: {default: 60, unit: s, minimum: 1, description: "When saving power, how often the receiver switches on."}
  reliable_m: {default: 10, unit: m, minimum: 0, description: A fix this accurate ends the search.}

inputs:
  gnss: {size: 7, optional: true}

blocks:
  wanted: {type: delay, in: search.in_open, params: {initial: 1}}
  receiver: {type: gnss_receiver.yaml, enable: wanted, in: {gnss: gnss}, params: {mode: $mode, interval_s: $interval_s}}
  first: {type: first_fix, in: receiver.fix, params: {reliable_m: $reliable_m}}
  search:
    type: statechart
    in: {lat_deg: "first[0]", accuracy_m: "first[2]"}
    params: {reliable_m: $reliable_m}
    chart:
      parameters: {reliable_m: 10}
      states: [open, done]
      transitions:
        - {source: open, dest: done, when: isfinite(lat_deg) and not accuracy_m > reliable_m, emit: placed}
  powered: {type: expression, in: {powered: receiver.powered, open: search.in_open}, expression: powered and open}

outputs: {fix: first, powered: powered, switched: receiver.switched, placed: search.placed}
