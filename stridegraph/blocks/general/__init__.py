"""Blocks for any signal. They import nothing from `inertial` or `walking`."""
