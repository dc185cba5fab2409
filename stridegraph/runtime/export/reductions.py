"""What numpy and Python work out over a whole sequence, as loops that are translated like a kernel's own."""

import math
from typing import Any


def array_sum(values: Any) -> Any:
    total = 0
    for value in values:
        total += value
    return total


def array_mean(values: Any) -> Any:
    return array_sum(values) / len(values)


def array_var(values: Any) -> Any:
    mean, total = array_mean(values), 0.0
    for value in values:
        total += (value - mean) * (value - mean)
    return total / len(values)


def array_std(values: Any) -> Any:
    return math.sqrt(array_var(values))


def array_argmin(values: Any) -> int:
    best = 0
    for index in range(len(values)):
        if math.isnan(values[index]):
            return index
        best = index if values[index] < values[best] else best
    return best


def array_argmax(values: Any) -> int:
    best = 0
    for index in range(len(values)):
        if math.isnan(values[index]):
            return index
        best = index if values[index] > values[best] else best
    return best


def array_min(values: Any) -> Any:
    return values[array_argmin(values)]


def array_max(values: Any) -> Any:
    return values[array_argmax(values)]


def array_fill(values: Any, value: Any) -> None:
    for index in range(len(values)):
        values[index] = value


def sequence_min(values: Any) -> Any:
    best = values[0]
    for value in values:
        best = min(best, value)
    return best


def sequence_max(values: Any) -> Any:
    best = values[0]
    for value in values:
        best = max(best, value)
    return best


def round_to(value: Any, decimals: int) -> Any:
    scale = 10.0 ** abs(decimals)
    scaled = value * scale if decimals >= 0 else value / scale
    if not abs(scaled) < 2.0**52:
        return value
    return round(scaled) / scale if decimals >= 0 else round(scaled) * scale
