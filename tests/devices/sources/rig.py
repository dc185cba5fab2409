"""A pseudo-terminal to plug in, and patient reading."""

import os
import time
import tty

from tests.recordings.receivers.frames import nmea


class Cable:
    """A serial port with a lasting name, like those under /dev/serial/by-id."""

    def __init__(self, path):
        self.path = path
        self.plug()

    def plug(self):
        self.device, self.host = os.openpty()
        tty.setraw(self.host)
        self.path.symlink_to(os.ttyname(self.host))

    def unplug(self):
        self.path.unlink()
        os.close(self.device)
        os.close(self.host)

    def send(self, data):
        os.write(self.device, data)


def gather(source, until):
    samples, deadline_s = [], time.monotonic() + 20
    while not until(samples):
        assert time.monotonic() < deadline_s, (samples[-3:], source.health)
        samples += source.read(0.01)
    return samples


def take(source, count):
    return gather(source, lambda samples: len(samples) >= count)


def told(source, words):
    return any(words in message for message in source.health.messages)


def checksummed(*bodies):
    return b"".join(map(nmea, bodies))


def times(samples, channel="acc"):
    return [sample.time_s for sample in samples if sample.channel == channel]


def values(samples, channel="acc"):
    return [sample.values for sample in samples if sample.channel == channel]
