"""Reading a drawing back from its SVG, and the checks that every drawing must pass."""

import re
from collections import defaultdict
from itertools import combinations, pairwise
from xml.etree import ElementTree


def parse(svg):
    return ElementTree.fromstring(svg)


def having(root, name):
    return [node for node in root.iter() if name in node.get("class", "").split()]


def numbers(words):
    return [float(number) for number in re.findall(r"-?[\d.]+", words)]


def rectangle(group, name="body"):
    x, y = numbers(group.get("transform", "0 0"))
    shape = having(group, name)[0]
    x, y = x + float(shape.get("x", 0)), y + float(shape.get("y", 0))
    return x, y, x + float(shape.get("width")), y + float(shape.get("height"))


def points(group, name):
    values = numbers(having(group, name)[0].get("d"))
    return list(zip(values[::2], values[1::2], strict=True))


def span(start, end):
    return (*map(min, start, end), *map(max, start, end))


def overlap(first, second):
    return first[0] < second[2] and second[0] < first[2] and first[1] < second[3] and second[1] < first[3]


def holds(outer, inner):
    return outer[0] <= inner[0] and outer[1] <= inner[1] and inner[2] <= outer[2] and inner[3] <= outer[3]


def check_no_shared_lines(routes):
    """Routes of different owners may cross, but never run along each other."""
    lines = defaultdict(list)
    for owner, route in routes:
        for start, end in pairwise(route):
            left, top, right, bottom = span(start, end)
            if top == bottom:
                lines["level", top].append((owner, left, right))
            elif left == right:
                lines["upright", left].append((owner, top, bottom))
    for line, pieces in lines.items():
        for first, second in combinations(pieces, 2):
            assert first[0] == second[0] or min(first[2], second[2]) <= max(first[1], second[1]), (line, first, second)


def check_graph(svg):
    root = parse(svg)
    page = (-20, -20, float(root.get("width")) - 20, float(root.get("height")) - 20)
    boxes = [rectangle(block) for block in having(root, "block")]
    assert all(holds(page, box) for box in boxes)
    assert not any(overlap(*pair) for pair in combinations(boxes, 2))
    starts, ends = {}, defaultdict(list)
    for block, box in zip(having(root, "block"), boxes, strict=True):
        name = block.get("data-name")
        owner = {"output": "outputs", "table": f"tables.{name}"}.get(block.get("data-kind"), name)
        for port in having(block, "port"):
            grip = having(port, "grip")[0]
            x, y = box[0] + float(grip.get("cx")), box[1] + float(grip.get("cy"))
            if port.get("data-side") == "out":
                starts[x, y] = port.get("data-signal")
            else:
                ends[owner, port.get("data-port")].append((x - 3, y))
    routes = []
    for wire in having(root, "wire"):
        route = points(wire, "hit")
        assert route[-1] in ends[wire.get("data-to"), wire.get("data-port")]
        for start, end in pairwise(route):
            assert start[0] == end[0] or start[1] == end[1]
            assert holds(page, span(start, end))
            assert not any(overlap(span(start, end), box) for box in boxes)
        if "tagged" not in wire.get("class"):
            written, drawn = wire.get("data-signal").partition("[")[0], starts[route[0]]
            assert written == drawn or written in (drawn.partition(".")[0], f"{drawn}.out")
            routes.append((route[0], route))
    check_no_shared_lines(routes)
    return root


def check_chart(svg):
    root = parse(svg)
    states = {state.get("data-name"): rectangle(state) for state in having(root, "state")}
    for (first, outer), (second, inner) in combinations(states.items(), 2):
        assert holds(outer, inner) if second.startswith(f"{first}.") else not overlap(outer, inner)
    moves = having(root, "transition")
    labels = [rectangle(move, "label") for move in moves]
    assert not any(overlap(*pair) for pair in combinations(labels, 2))
    for move, label in zip(moves, labels, strict=True):
        route, source, dest = points(move, "line"), move.get("data-source"), move.get("data-dest")
        for name, (x, y) in ((source, route[0]), (dest, numbers(having(move, "head")[0].get("d"))[:2])):
            left, top, right, bottom = states[name]
            assert x in (left, right) and top < y < bottom
        closed = [
            box for name, box in states.items() if not any(f"{end}.".startswith(f"{name}.") for end in (source, dest))
        ]
        closed += [other for other in labels if other is not label]
        assert not any(overlap(span(*segment), box) for segment in pairwise(route) for box in closed)
    check_no_shared_lines([(move, points(move, "line")) for move in moves])
    return root
