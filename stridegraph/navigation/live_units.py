"""A live source whose sensors need another unit or other axes."""

from stridegraph.devices.source import LiveSource, Sample
from stridegraph.errors import InputError
from stridegraph.recordings import ReadOptions
from stridegraph.recordings.model import MOTION
from stridegraph.recordings.options import parse_axes
from stridegraph.recordings.units import QUANTITIES, unit_factor


class Converted:
    def __init__(self, source: LiveSource, how: ReadOptions) -> None:
        self._source = source
        self.name, self.health, self.latency_s = source.name, source.health, source.latency_s
        self._terms: dict[str, list[tuple[int, float]]] = {}
        for name in {*how.units, *how.axes}:
            if name not in MOTION:
                raise InputError(f"--unit {name}: put this unit in the header, as in time_ms or pressure_pa")
            factor = (unit_factor(QUANTITIES[name], how.units[name]) if name in how.units else None) or 1.0
            order, signs = parse_axes(how.axes.get(name, "x,y,z"))
            self._terms[name] = [(axis, sign * factor) for axis, sign in zip(order, signs, strict=True)]

    def read(self, timeout_s: float) -> list[Sample]:
        return [
            sample._replace(values=tuple(sample.values[axis] * factor for axis, factor in terms))
            if (terms := self._terms.get(sample.channel)) and len(sample.values) == len(terms)
            else sample
            for sample in self._source.read(timeout_s)
        ]

    def close(self) -> None:
        self._source.close()
