"""What an address opens."""

from stridegraph.devices.links.port import Port
from stridegraph.devices.links.programs import program_port
from stridegraph.devices.links.serial_port import SerialPort, UnansweredSerialPort
from stridegraph.devices.links.sockets import TcpPort, UdpPort
from stridegraph.errors import InputError, brief

FORMS = "serial:PATH[@BAUD], udp://HOST:PORT, tcp://HOST:PORT, can:INTERFACE:CHANNEL[@BITRATE] or exec:PROGRAM"


def port_for(address: str, *, sends: bool = True, answers: bool = True) -> Port:
    """`answers` is whether all that it is sent, if anything, gets a reply."""
    scheme, _, target = address.partition(":")
    match scheme if target.strip() else "":
        case "serial":
            return SerialPort(target) if answers else UnansweredSerialPort(target)
        case "udp":
            return UdpPort(address, only_talks=not sends)
        case "tcp":
            return TcpPort(address)
        case "exec":
            return program_port(target, confirms=answers)
        case "can":
            from stridegraph.devices.links.can_bus import CanPort

            return CanPort(target)
    raise InputError(f"a device's address is {FORMS}, not {brief(address)}")
