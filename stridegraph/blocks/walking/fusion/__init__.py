"""From steps and satellite fixes to a position."""
