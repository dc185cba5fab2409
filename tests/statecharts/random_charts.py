"""Seeded random charts and expressions."""

import math
import random

from stridegraph.statecharts.operations import FUNCTIONS

AWKWARD = [0.0, -0.0, 1.0, -1.0, 0.5, -2.5, 2.0, 3.0, 1e308, -1e308, 5e-324, math.inf, -math.inf, math.nan]
EXACT_FUNCTIONS = ["abs", "min", "max", "sign", "floor", "ceil", "round", "sqrt", "isnan", "isfinite", "radians"]


def random_expression(rng, depth):
    """Over x and y, from the operations that IEEE 754 fixes to the last bit."""
    if depth == 0:
        return rng.choice(["x", "y", "x", "y", "0", "1", "2.5", "1e308", "nan", "inf", "true", "pi"])
    a, b, c = (random_expression(rng, rng.randrange(depth)) for _ in range(3))
    function = rng.choice(EXACT_FUNCTIONS)
    return rng.choice(
        [
            f"({a} {rng.choice('+-*/%')} {b})",
            f"({a} {rng.choice('+-*/%')} {b})",
            f"({a} {rng.choice(['<', '<=', '>', '>=', '==', '!=', 'and', 'or'])} {b})",
            f"({rng.choice(['-', 'not '])}{a})",
            f"({rng.choice('xy')} + {a} {rng.choice(['&', '|', '^', '<<', '>>'])} {rng.choice('xy')} * {b})",
            f"({a} if {b} else {c})",
            rng.choice([f"({a} < {b} <= {c})", f"clip({a}, {b}, {c})", f"({a} ** 2)"]),
            f"{function}({', '.join([a, b][: FUNCTIONS[function].operand_count])})",
        ]
    )


def random_chart(seed):
    """Over inputs x and y. Every action folds its own number into `trace`, so any change of order shows."""
    rng = random.Random(seed)
    paths, splits, ending = [], set(), set()

    def action():
        statements = [f"trace = (trace * 31 + {rng.randrange(1, 1000)}) % 1000003"]
        extras = ["emit(ping)", "count += 1", "count -= elapsed", "armed = not armed", f"count += {flag()}"]
        return statements + rng.sample(extras, rng.randrange(3))

    def flag():
        return "in_" + "_".join(rng.choice(paths))

    def guard():
        level = round(rng.random(), 2)
        tests = [f"x > {level}", f"y < {level}", f"after({rng.randrange(5) / 100})", "elapsed >= 0.02"]
        tests += ["armed", "ping", flag(), 'mode == "b"', "x > limit", "y"]
        return f"{rng.choice(tests[:2])} {rng.choice(['and', 'and', 'and not'])} {rng.choice(tests)}"

    def children(path, is_region=False):
        if path and (len(path) > 3 or len(paths) > 20 or rng.random() < (0.1 if is_region else 0.5)):
            return {}
        parallel = rng.random() < (0.15 if is_region else 0.4)
        states = []
        for name in "abc"[: rng.choice([1, 2, 2, 2, 3, 3])]:
            paths.append((*path, name))
            state = {"name": name, **children((*path, name), parallel)}
            if len(state) > 1 and rng.random() < 0.5:
                state["history"] = "deep" if "parallel" in state else rng.choice(["shallow", "deep"])
            states.append(state | {key: action() for key in ("entry", "during", "exit") if rng.random() < 0.6})
        if parallel:
            splits.add(path)
            if all((*path, state["name"]) in ending for state in states):
                ending.add(path)
            return {"parallel": states}
        initial = rng.choice(states)["name"]
        if rng.random() < (0.5 if path else 0.1):
            paths.append((*path, "end"))
            ending.add(path)
            states.append({"name": "end", "final": True, "entry": action()})
        return {"states": states, "initial": initial}

    def crosses(source, dest):
        forks = [index for index, (a, b) in enumerate(zip(source, dest, strict=False)) if a != b]
        return bool(forks) and source[: forks[0]] in splits

    chart = children(())
    transitions = []
    for _ in range(2 * len(paths)):
        sources, dest = (
            rng.choices([path for path in paths if path[-1] != "end"], k=rng.choice([1, 1, 1, 2])),
            rng.choice(paths),
        )
        transition = {"source": [".".join(source) for source in sources], "when": guard(), "do": action()}
        if ending.issuperset(sources) and rng.random() < 0.4:
            transition["when"] = "done()"
        elif rng.random() < 0.05:
            transition["source"] = "*"
        if rng.random() < 0.9:
            if any(crosses(source, dest) for source in sources):
                continue
            transition["dest"] = ".".join(dest)
        transitions.append(transition)
    return chart | {
        "priority": ["inner_first", "outer_first"][seed % 2],
        "parameters": {"limit": 0.5, "mode": {"default": rng.choice("ab"), "choices": ["a", "b"]}},
        "variables": {"trace": 0, "count": 0, "armed": False},
        "transitions": [*transitions, {"source": "a", "when": "x > 0.95", "emit": "ping"}],
    }


def random_inputs(seed, ticks):
    rng = random.Random(seed)
    return {name: [rng.random() if rng.random() < 0.9 else rng.choice(AWKWARD) for _ in range(ticks)] for name in "xy"}
