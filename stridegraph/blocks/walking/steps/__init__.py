"""When each step was taken, and how long it is."""
