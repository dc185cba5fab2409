"""Live sources, links to devices in the loop, and their emulators."""
