"""The expression language: its values in every form, and what it refuses."""

import itertools
import math
import random
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from stridegraph.errors import GraphError, Place
from stridegraph.statecharts import expression_block
from stridegraph.statecharts.operations import FUNCTIONS, OPERATIONS
from tests.statecharts.forms import generated, interpreted, run
from tests.statecharts.random_charts import AWKWARD, random_expression

PAIRS = list(itertools.product([*AWKWARD, 0.1, 7.3, -800.0], repeat=2))


def block(text, inputs="xy", parameters=()):
    return expression_block(text, Place("walk.yaml", 7), inputs, parameters)


def values(text, form, pairs):
    """As text, so that NaN equals NaN and the zeros differ."""
    x, y = zip(*pairs, strict=True)
    return [repr(float(value)) for value in run(block(text), form, {"x": x, "y": y})["out"]]


@pytest.mark.parametrize("form", [interpreted, generated])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + x * y ** 2 - -4 / 8", 13.5),
        ("-7 % x", 2),
        ("7 % -x", -2),
        ("y < x <= 3", 1),
        ("(x > y) + true", 2),
        ("10 if y else 20", 10),
        ("10 if nan else 20", 20),
        ("x and y", 1),
        ("not nan", 1),
        ("min(x, y, 0) + max(x, y)\n + clip(x, 0, 1)", 2),
        ("hypot(x, 4, 12)", 13),
        ("degrees(atan2(1, 0)) + cos(pi)", 89),
        ("round(2.5) + floor(-0.5) + sign(y)", 0),
        ("x / 0", math.inf),
        ("0 / 0", math.nan),
        ("x % 0", math.nan),
        ("y ** 0.5", math.nan),
        ("0 ** -1", math.inf),
        ("9 ** 9 ** 9 ** 9", math.inf),
        ("1" + "0" * 400, math.inf),
        ("exp(1000)", math.inf),
        ("log(0)", -math.inf),
        ("sin(inf)", math.nan),
        ("max(1, nan)", math.nan),
        (2.5, 2.5),
    ],
)
def test_values(form, text, expected):
    assert values(text, form, [(3, -2)]) == [repr(float(expected))]


@pytest.mark.parametrize("seed", range(60))
def test_random_expressions_agree_to_the_bit(seed):
    rng = random.Random(seed)
    text, pairs = random_expression(rng, 4), rng.sample(PAIRS, 60)
    assert values(text, generated, pairs) == values(text, interpreted, pairs), text


def test_every_operation_gives_the_same_bits_under_numba():
    namespace = {"math": math, "np": np}
    for helper in {operation.helper for operation in OPERATIONS.values()}:
        exec(helper, namespace)
    namespace |= {name: numba.njit(value) for name, value in namespace.items() if callable(value)}
    names = [*FUNCTIONS, "+", "-", "*", "/", "%", "**", "square", "negative", "as_flag", "!=", "<="]
    terms = ", ".join(f"1.0 * {OPERATIONS[name].template.format('x', 'y')}" for name in names)
    compiled = numba.njit(eval(f"lambda x, y: ({terms})", namespace))
    for pair in [*PAIRS, *np.random.default_rng(0).normal(size=(200, 2)).tolist()]:
        for name, value in zip(names, compiled(*pair), strict=True):
            with np.errstate(all="ignore"):
                expected = OPERATIONS[name].apply(*pair[: OPERATIONS[name].operand_count])
            assert repr(value) == repr(float(expected)), (name, pair)


def test_it_is_elementwise_unless_it_indexes():
    assert block("x * k", "x", "k").elementwise
    cls = block("x[1] * k", "x", "k")
    held = SimpleNamespace(x=(1.0, 2.0), k=4.0)
    generated(cls)(held)
    assert (cls.type_name, cls.elementwise, held.out) == ("expression", False, 8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "not allowed"),
        ("x.__class__", "not allowed"),
        ("open('notes.txt')", "unknown function 'open'"),
        ("(lambda: 1)()", "not allowed"),
        ("[x for x in y]", "not allowed"),
        ("(x := 1)", "not allowed"),
        ("f'{x}'", "not allowed"),
        ("min(*x)", "not allowed"),
        ("min(x, key=y)", "not allowed"),
        ("1j", "not allowed"),
        ("self", "unknown name"),
        ("x; y", "one expression"),
        ("x\nimport os", "cannot read"),
        ("x # note", "no meaning"),
        ("\uff58", "no meaning"),
        ("x\0", "no meaning"),
        ("", "one expression"),
        (None, "as text"),
        ("x = 1", "use =="),
        ("x ^ 0.5", r"\*\* for a power"),
        ("x << -1", "0 or more whole bits"),
        ("x & 0xFFFFFFFFFFFFFFFF", "whole numbers below"),
        ("x > 1 & x < 2", "write 'and'"),
        ("~(x > 1)", "write 'not'"),
        ("x && y", "write and"),
        ("x == 'a'", "no choices"),
        ("x is y", "compare with"),
        ("sqr(x)", "did you mean 'sqrt'"),
        ("atan2(x)", "takes 2 arguments, not 1"),
        ("after(1)", "unknown function"),
        ("x[-1]", "whole number"),
        ("x[y]", "whole number"),
        ("x[0] + x", "both as a number and as a vector"),
        ("x+" * 1000 + "x", "limit is 2000"),
        ("x+" * 900 + "x", "nested"),
        ("-" * 1900 + "x", "nested"),
        ("(" * 900 + "x" + ")" * 900, "nested"),
        ("x<" * 900 + "x", "terms"),
        ("(0<" * 30 + "x" + "<1)" * 30, "terms"),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_refusals(text, message):
    with pytest.raises(GraphError, match=rf"walk\.yaml:7: .*{message}"):
        block(text)


@pytest.mark.parametrize("name", ["out", "view", "lambda", "tick", "time_s", "pi", "a b", "x=1;y", "_x", "x\n"])
def test_names_that_would_mean_something_else_are_refused(name):
    with pytest.raises(GraphError, match=r"reserved|names both|cannot be the name"):
        block("1", [name])
