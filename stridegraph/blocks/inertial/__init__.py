"""Blocks for motion and pressure sensors, whatever carries them. They import nothing from `walking`."""
