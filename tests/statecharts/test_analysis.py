"""What `check` says of a chart: each fault with its line and cure, and nothing of a sound one."""

import re

import pytest

from stridegraph import build_graph

FLAT = "states: [a, b]"
NESTED = "states: [{name: run, states: [a, b]}, stopped]"
OUTER_FIRST = f"{NESTED}, priority: outer_first"
REGIONS = "parallel: [{name: gear, states: [a, b]}, {name: choice, states: [c, d]}]"
FIRST_LINE = 8


def warnings(structure, *moves):
    """A move is `source dest | guard | more keys`, and the first is on FIRST_LINE."""
    lines = ["format: 1", "inputs: [x, y]", "blocks:", "  it: {type: statechart, in: [x, y], chart: {"]
    lines += [
        f"    {structure},",
        "    variables: {n: 0}, parameters: {k: 0, mode: {choices: [u, v]}},",
        "    transitions: [",
    ]
    for move in moves:
        route, guard, more = (*move.split(" | "), "")[:3]
        source, _, dest = route.partition(" ")
        keys = [f"source: '{source}'", dest and f"dest: {dest}", f"when: '{guard}'", more]
        lines.append(f"      {{{', '.join(filter(None, keys))}}},")
    return build_graph("\n".join([*lines, "    ]}}"])).warnings


@pytest.mark.parametrize(
    ("structure", "moves", "cause"),
    [
        (FLAT, ["a b | y", "b a | false"], "`false` is never true"),
        (FLAT, ["a b | y", "b a | x > 5 and 3 > x"], "is never true"),
        (FLAT, ["a b | y", "b a | x == nan"], "is never true"),
        (FLAT, ["a b | y", "b a | x < k and x > k"], "is never true"),
        (FLAT, ["a b | y", 'b a | mode == "u" and mode == "v"'], "is never true"),
        (FLAT, ["a b | y", "b a | n > 3"], "no action assigns 'n'"),
        (FLAT, ["a b | y", "b a | in_a"], "'in_a' is always false in 'b'"),
        (FLAT, ["a b | true", "a | x"], "transition 1 on line 8 is taken first; move it above"),
        (FLAT, ["a b | x > 1", "a | x > 2 and y"], "transition 1 on line 8 is taken first"),
        (FLAT, ["a b | after(1)", "a | after(2)"], "transition 1 on line 8 is taken first"),
        (FLAT, ["a b | x > 0", "a b | x <= 0", "a | x < 5"], "transition 1 on line 8 or transition 2 on line 9"),
        (FLAT, ["a b | x | emit: go", "b a | go"], "'go' lasts one tick.*set a variable"),
        ("states: [a, {name: b, during: emit(go)}]", ["a b | x", "b a | go"], "'go' lasts one tick"),
        (NESTED, ["a stopped | y", "a b | x", "b a | true", "run | x > 1"], "inside 'run'.*outer_first"),
        (OUTER_FIRST, ["a b | y", "run stopped | x", "b a | x > 1"], "transition 2 on line 9.*outer guard"),
        (REGIONS, ["a b | y", "c d | x | emit: up", "b a | up"], "list 'choice' before 'gear'"),
    ],
)
def test_the_last_transition_can_never_fire(structure, moves, cause):
    (warning,) = warnings(structure, *moves)
    assert warning.startswith(f"graph:{FIRST_LINE + len(moves) - 1}: block 'it': transition {len(moves)} (")
    assert re.search(f"can never fire: .*{cause}", warning)


@pytest.mark.parametrize(
    ("structure", "moves"),
    [
        (FLAT, ["a b | x > 2", "a | x > 1", "a | x >= 1"]),
        (FLAT, ["a b | x > 0", "a b | x <= 0", "a | isnan(x)", "b a | k > 1"]),
        (FLAT, ["a b | after(2)", "a | after(1)", "b a | n > 3", "b | x | do: n += 1"]),
        (FLAT, ["a b | x", "* b | x"]),
        ("states: [{name: a, entry: emit(go)}, b]", ["a b | go"]),
        (NESTED, ["a b | x", "run stopped | x"]),
        (NESTED, ["a b | after(1)", "b a | after(1)", "run stopped | after(2)"]),
        (OUTER_FIRST, ["a b | true", "b a | true", "run stopped | x"]),
        (REGIONS, ["c d | up", "a b | x | emit: up", "b a | in_choice_d"]),
        (f"{REGIONS}, priority: outer_first", ["* | n > 0", "a b | x | do: n = 1", "c d | n > 0"]),
    ],
)
def test_a_sound_chart_gets_no_warning(structure, moves):
    assert warnings(structure, *moves) == ()


def test_a_later_regions_event_is_lost_and_with_it_a_state():
    state, transition = warnings(REGIONS, "a b | up", "c d | after(0.1) | emit: up")
    assert "graph:5: block 'it': state 'gear.b' cannot be reached: only transition 1" in state
    assert "graph:8: block 'it': transition 1 (gear.a -> gear.b) can never fire" in transition


def test_only_the_outermost_unreachable_state_is_named():
    (warning,) = warnings("states: [a, {name: b, states: [c, d]}]", "c d | x", "b a | x")
    assert "state 'b' cannot be reached: no transition leads to it; add one" in warning


def test_guards_too_tangled_to_judge_are_let_through():
    pigeons = [" or ".join(f"x + {pigeon} * y > k * {hole}" for hole in range(9)) for pigeon in range(12)]
    clashes = [" and ".join(f"({each})" for each in pigeons[at : at + 3]) for at in range(10)]
    assert warnings(FLAT, "a b | y", *(f"b a | {each}" for each in clashes)) == ()
