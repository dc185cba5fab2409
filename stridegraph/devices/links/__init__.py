"""Links to devices in the loop: the wire protocol, the ports that carry it, and the exchange of one tick."""
