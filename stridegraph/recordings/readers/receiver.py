"""A UBX or NMEA log or a GPX track by itself: fixes and no motion."""

from stridegraph.recordings.draft import Draft
from stridegraph.recordings.receivers import logs
from stridegraph.recordings.sources import Source

FORMAT = logs.FORMAT


def detect(source: Source) -> bool:
    """A log that lies beside other files must not hide the motion in them."""
    return len(source.members) == 1 and logs.is_log(source.members[0])


def read(source: Source) -> Draft:
    return logs.read_log(source.members[0])
