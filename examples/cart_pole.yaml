# stridegraph run --graph examples/cart_pole.yaml --blocks examples/cart_pole.py --duration 10
format: 1
description: A linear-quadratic regulator balances a pole on a cart.
rate_hz: 100
solver: rk4

blocks:
  cart: {type: cart_pole, in: force, params: {start_rad: 0.3}}
  force:                    # the gains are optimal for unit weights on the states and the force
    type: matrix_gain
    in: cart
    params: {matrix: [[1.0, 2.231, 30.309, 6.689]]}

outputs: {position: "cart[0]", angle: "cart[2]", force: force}
