"""Hosting other tools' FMUs for `fmu` blocks. Only a runner that is given one imports fmpy."""
