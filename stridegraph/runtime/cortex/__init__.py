"""An exported graph on an emulated Cortex-M4."""
