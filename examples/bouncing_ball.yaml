# stridegraph run --graph examples/bouncing_ball.yaml --duration 10
format: 1
description: A ball that keeps 80% of its speed at each bounce, until it lies still.
rate_hz: 1000               # a bounce is seen at the next tick, so this sets its accuracy
solver: rk4

blocks:
  height: {type: integrator, in: speed, params: {initial: 5, lower: 0}, unit: m}
  speed: {type: integrator, in: {value: gravity, reset: ball.bounced, reset_to: rebound}, unit: m/s}
  gravity: {type: expression, in: {flying: ball.in_flying}, expression: -9.81 * flying}
  rebound: {type: expression, in: {speed: speed, flying: ball.in_flying}, expression: -0.8 * speed * flying}
  ball:
    type: statechart
    in: {height: height, speed: speed}
    chart:
      states: [flying, resting]
      transitions:
        - {source: flying, dest: flying, when: height <= 0 and speed < -0.1, emit: bounced}
        - {source: flying, dest: resting, when: height <= 0 and speed < 0, emit: bounced}

outputs: [height, speed]
tables:
  bounces: {trigger: ball.bounced, columns: {speed: speed}}
