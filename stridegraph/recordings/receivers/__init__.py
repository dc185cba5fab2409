"""Fixes from a GNSS receiver: UBX and NMEA streams and logs, and GPX tracks."""

from stridegraph.recordings.receivers.decoder import Decoder
from stridegraph.recordings.receivers.joining import with_fixes
from stridegraph.recordings.receivers.model import Fix

__all__ = ["Decoder", "Fix", "with_fixes"]
