"""Hands samples and news from a network thread to the thread that reads the source."""

import threading
from collections import Counter, deque

from stridegraph.devices.source import Health, Sample

MOST_SAMPLES = 200_000
MOST_MESSAGES = 100


class Inbox:
    """`health` changes only within `take`, so its reader needs no lock."""

    def __init__(self, name: str) -> None:
        self.health = Health()
        self._name = name
        self._changed = threading.Condition()
        self._samples: list[Sample] = []
        self._counts: Counter[str] = Counter()
        self._messages: deque[str] = deque(maxlen=MOST_MESSAGES)
        self._told: deque[str] = deque(maxlen=MOST_MESSAGES)
        self._ever_reached = self._is_lost = False

    @property
    def is_full(self) -> bool:
        """Nothing more should be fetched or accepted until the reader has caught up."""
        return len(self._samples) >= MOST_SAMPLES

    def put(self, samples: list[Sample]) -> None:
        with self._changed:
            self._samples += samples
            self._changed.notify()

    def count(self, name: str, number: int = 1) -> None:
        if number:
            with self._changed:
                self._counts[name] += number

    def tell(self, message: str, *, once: bool = False) -> None:
        with self._changed:
            if message not in self._told:
                self._messages.append(message)
                if once:
                    self._told.append(message)

    def reached(self) -> None:
        with self._changed:
            if self._ever_reached and self._is_lost:
                self._counts["reconnections"] += 1
                self._messages.append(f"{self._name} is connected again")
            self._ever_reached, self._is_lost = True, False

    def lost(self, message: str) -> None:
        with self._changed:
            if not self._is_lost:
                self._messages.append(message)
            self._is_lost = True

    def take(self, timeout_s: float) -> list[Sample]:
        with self._changed:
            self._changed.wait_for(lambda: self._samples, max(timeout_s, 0))
            samples, self._samples = self._samples, []
            self.health.connected = self._ever_reached and not self._is_lost
            self.health.counts.update(self._counts)
            self.health.messages += self._messages
            self._counts.clear()
            self._messages.clear()
        return samples
