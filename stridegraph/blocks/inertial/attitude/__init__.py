"""How a sensor is turned, and which way it faces."""
