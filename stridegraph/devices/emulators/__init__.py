"""Playing a recording as a device would send it. Nothing here uses the sources' decoders, so each checks the other."""

from stridegraph.devices.emulators.emulator import Emulator
from stridegraph.devices.emulators.faults import Faults

__all__ = ["Emulator", "Faults"]
