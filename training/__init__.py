"""Rebuilds the weights of the walking network: `python -m training`. See docs/auto-network.md."""
