"""The Jacobian of a tick: the tick as a function, its slopes, and the states that matter."""
