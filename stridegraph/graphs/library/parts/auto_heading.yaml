format: 1
description: The carry, the direction of travel and the length of each step, wherever the phone is.

inputs:
  acc: {size: 3, unit: m/s^2, frame: sensor, optional: true}
  attitude: {size: 4}
  step: {}
  step_time_s: {unit: s}
  period_s: {unit: s}

blocks:
  motion:
    type: stride_motion
    in: {acc: acc, attitude: attitude, step: step, step_time_s: step_time_s, period_s: period_s}
  signs: {type: carry_signs, trigger: step, in: {swing: motion.swing, jolt: motion.jolt, pose: motion.pose}}

  carry:
    type: statechart
    trigger: step
    in: {swing: signs.swing_amplitude, jolt: signs.jolt_amplitude, screen_up: signs.screen_up, roll: signs.roll, shift_rad: signs.shift_rad}
    chart:
      parameters:
        least_swing: {default: 1.6, unit: m/s^2, description: A phone that swings harder is on a limb.}
        arm_ratio: {default: 1.1, description: "An arm swings more than it jolts, by this factor; a thigh does not."}
        moved_rad: {default: 0.6, unit: rad, description: A tilt this far from the usual one means that the phone is being moved.}
        settled_rad: {default: 0.5, unit: rad, description: Under this it is in place again.}
        screen_trust: {default: 1.5, description: "In the hand, the weight of the screen's direction beside the surge."}
        held_steps: {default: 40, description: "In the hand, the steps over which forward is averaged."}
        worn_steps: {default: 10, description: "In a pocket or a bag, the same."}
        swinging_steps: {default: 4, description: "In a swinging hand, whose wrist is never still, the same."}
        held_bounce: {default: 2.5, unit: m/s^2, description: "A usual step's bounce, as the arm passes it on."}
        swinging_bounce: {default: 2.2, unit: m/s^2, description: "The same, less the swing's own rise and fall."}
        worn_bounce: {default: 3.5, unit: m/s^2, description: "The same, on the body."}
      variables: {swing_weight: 0, surge_weight: 1, screen_weight: 0, memory_steps: 1, usual_bounce: 3}
      parallel:
        - name: place
          states:
            - name: trunk
              entry: [swing_weight = 0, surge_weight = 1, screen_weight = 0, memory_steps = worn_steps, usual_bounce = worn_bounce]
            - name: thigh
              entry: [swing_weight = 1, surge_weight = 1, screen_weight = 0, memory_steps = worn_steps, usual_bounce = worn_bounce]
            - name: held
              entry: [swing_weight = 0, surge_weight = 1, screen_weight = screen_trust, memory_steps = held_steps, usual_bounce = held_bounce]
            - name: swinging
              entry: [swing_weight = 1, surge_weight = 0, screen_weight = 0, memory_steps = swinging_steps, usual_bounce = swinging_bounce]
        - {name: grip, states: [settled, moving]}
      transitions:
        - {source: [trunk, thigh, held], dest: swinging, when: swing > least_swing and swing > arm_ratio * jolt}
        - {source: [trunk, swinging], dest: thigh, when: swing > least_swing and swing < 0.9 * jolt and swing > 0.45 * jolt and screen_up < 0.5}
        - {source: [trunk, thigh, swinging], dest: held, when: swing < 0.85 * least_swing and screen_up > 0.35 and roll < 0.5}
        - {source: held, dest: trunk, when: screen_up < 0.2 or roll > 0.6}
        - {source: thigh, dest: trunk, when: swing < 0.7 * least_swing or swing < 0.35 * jolt}
        - {source: swinging, dest: trunk, when: swing < 0.6 * least_swing}
        - {source: settled, dest: moving, when: shift_rad > moved_rad}
        - {source: moving, dest: settled, when: shift_rad < settled_rad or after(3), emit: changed}

  travel:
    type: travel_direction
    trigger: step
    in:
      swing: motion.swing
      surge: motion.surge
      pose: motion.pose
      swing_weight: carry.swing_weight
      surge_weight: carry.surge_weight
      screen_weight: carry.screen_weight
      memory_steps: carry.memory_steps
      moving: carry.in_grip_moving
  length:
    type: vigour_step_length
    trigger: step
    in: {period_s: period_s, bounce: motion.bounce, usual_bounce: carry.usual_bounce}

outputs: {heading_rad: travel.heading_rad, length_m: length, carry: carry.state, carry_changed: carry.changed}
