"""One module a format. To add one, write the three names of `Reader` and list the module in READERS."""

from typing import Protocol

from stridegraph.recordings.draft import Draft
from stridegraph.recordings.readers import logger, phyphox, plain, receiver, toolbox
from stridegraph.recordings.sources import Source


class Reader(Protocol):
    FORMAT: str

    def detect(self, source: Source) -> bool:
        """Whether the source is in this format, judged by names and first lines alone."""

    def read(self, source: Source) -> Draft:
        """The samples in SI units and Android's axes. Faults of time and position are left to the cleaning stage."""


# The first to detect a source reads it. `plain` takes any table, so it stays last.
READERS: tuple[Reader, ...] = (
    logger,
    toolbox,
    phyphox,
    receiver,
    plain,
)
