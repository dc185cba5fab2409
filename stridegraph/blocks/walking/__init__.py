"""Blocks for a person on foot."""
