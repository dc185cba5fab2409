"""The direction of travel."""
