"""Bit operations give what Python's integers give, or NaN."""

import itertools
import math
import operator

import numpy as np
import pytest

from stridegraph import Runner, build_graph

OPERATORS = {"&": operator.and_, "|": operator.or_, "^": operator.xor, "<<": operator.lshift, ">>": operator.rshift}
NUMBERS = [0, 1, 4, 16, -1, -77, 0xDEADBEEF, 53, 64, 1023, 1024, 3000, 2**53 - 1, -(2**53), 2**53, 2**900, 0.5]
NUMBERS += [math.nan, math.inf, -math.inf]


def in_python(symbol, x, y):
    if symbol in "&|^" and not all(-(2**53) <= each < 2**53 for each in (x, y)):
        return math.nan
    try:
        return float(OPERATORS[symbol](x, y if symbol in "&|^" or isinstance(y, float) else min(y, 5000)))
    except (TypeError, ValueError, OverflowError):
        return math.nan


@pytest.mark.parametrize("interpret", [False, True])
def test_against_python(interpret):
    texts = [*(f"x {symbol} y" for symbol in OPERATORS), "x & ~4", "x & 4"]
    variables = {f"v{index}": None for index in range(len(texts))}
    statements = [f"{name} = {text}" for name, text in zip(variables, texts, strict=True)]
    chart = {"variables": variables, "states": ["a"], "transitions": [{"source": "a", "do": statements}]}
    blocks = {"c": {"type": "statechart", "in": ["x", "y"], "chart": chart}}
    graph = build_graph({"inputs": ["x", "y"], "blocks": blocks, "outputs": [f"c.{name}" for name in variables]})
    pairs = list(itertools.product(NUMBERS, repeat=2))
    found = Runner(graph, interpret=interpret).run(dict(zip("xy", np.array(pairs, float).T, strict=True)))
    for name, symbol in zip(variables, OPERATORS, strict=False):
        np.testing.assert_array_equal(found[name], [in_python(symbol, *pair) for pair in pairs], err_msg=symbol)
    for name, mask in (("v5", ~4), ("v6", 4)):
        np.testing.assert_array_equal(found[name], [in_python("&", x, mask) for x, _ in pairs])


@pytest.mark.parametrize(("word", "expected"), [(16, 0), (20, 4), (4.5, math.nan)])
def test_a_status_bit(word, expected):
    blocks = {
        "status": {"type": "constant", "params": {"value": word}},
        "fault": {"type": "expression", "expression": "word & 4", "in": {"word": "status"}},
    }
    runner = Runner(build_graph({"blocks": blocks, "outputs": ["fault"]}), interpret=True)
    np.testing.assert_array_equal(runner.run(ticks=1)["fault"], [expected])
    assert any("NaN" in text and "'fault'" in text for text in runner.warnings) == math.isnan(expected)
