"""Seeded random graphs with feedback, vectors, charts, rates, triggers and enables."""

import random


def random_chart(chance):
    def guard():
        test = f"value {chance.choice('<>')} {chance.uniform(-1, 1):.2f}"
        return chance.choice([test, f"{test} and after({chance.randint(1, 9) / 100})", f"{test} or seen > 3"])

    leaves = ["idle", "busy.a", "busy.b"]
    transitions = [
        {
            "source": source,
            "dest": chance.choice([*leaves, "busy"]),
            "when": guard(),
            "emit": "fired",
            "do": "seen += 1",
        }
        for source in [*leaves, chance.choice([*leaves, "busy"])]
    ]
    busy = {"name": "busy", "initial": "a", "states": ["a", "b"], "entry": "seen = 0", "during": "level += dt_s"}
    transitions.append({"source": "busy.b", "dest": "busy.over", "when": "seen & 2 and value > 0"})
    busy["states"].append({"name": "over", "final": True})
    busy["history"] = chance.choice(["shallow", "deep"])
    return {
        "priority": chance.choice(["inner_first", "outer_first"]),
        "variables": {"seen": 0, "level": 0},
        "initial": "idle",
        "states": ["idle", busy],
        "transitions": transitions,
    }


def add_plant(chance, blocks, numbers, events, flags):
    """Continuous blocks in loops with each other and with the rest."""
    lag = {"domain": "continuous", "numerator": [2, 9], "denominator": [1, 3, 9]}
    pid = {"domain": "continuous", "ki": 2, "kd": 0.05, "filter_s": 0.1, "lower": -1, "upper": 1}
    reset = {"reset": chance.choice(events), "reset_to": "bent"}
    blocks |= {
        "bent": {"type": "expression", "in": {"a": "level", "b": "echo"}, "expression": "sin(time_s + b) - a"},
        "level": {"type": "integrator", "in": {"value": "control", **reset}, "params": {"upper": 0.3}},
        "control": {"type": "pid", "in": [chance.choice(numbers), "bent"], "params": pid},
        "lag": {"type": "transfer_function", "in": "level", "params": lag},
        "echo": {"type": "transport_delay", "in": "lag", "params": {"delay_s": chance.uniform(0.01, 0.1)}},
    }
    blocks["lag"] |= {"enable": chance.choice(flags), "when_disabled": chance.choice(["hold", "reset"])}
    numbers += ["bent", "level", "control", "lag", "echo"]


def add_actuator(chance, blocks, numbers):
    """The nonlinear blocks and test signals in a random order, each fed by the last and by the rest."""
    size = f"{chance.uniform(0.1, 0.3)} * sqrt(2)"
    stages = {
        "dead_zone": {"lower": f"-{size}", "upper": size},
        "backlash": {"width": size},
        "quantizer": {"interval": size},
        "matrix_gain": {"matrix": [[size, 1.5]]},
        "lookup_2d": {"outside": chance.choice(["hold", "extend"])},
    }
    blocks["chirp"] = {"type": "chirp", "params": {"end_hz": 9, "duration_s": chance.uniform(1, 2)}}
    blocks["pulse"] = {"type": "pulse", "params": {"period_s": size, "duty": chance.random()}}
    last, others = "chirp", ["pulse", chance.choice(numbers)]
    for kind in chance.sample(sorted(stages), len(stages)):
        wired = [last, others.pop()] if kind in ("matrix_gain", "lookup_2d") else last
        blocks[last := kind] = {"type": kind, "in": wired, "params": stages[kind]}
    blocks["relay"] = {"type": "relay", "in": "chirp", "params": {"on_at": size, "off_at": f"-{size}"}}
    blocks["travel"] = {"type": "integrator", "in": last}
    numbers += [*stages, "relay", "travel"]


def random_graph(seed, count=16, solver=None):
    chance = random.Random(seed)
    numbers, vectors, events, flags, blocks = ["x", "v[1]"], ["v"], [], ["x"], {}
    for name in ("late", "later"):
        blocks[name] = {"type": "delay", "params": {"ticks": chance.randint(1, 4), "initial": chance.random()}}
        numbers.append(name)
    for number in range(count):
        name, wide = f"b{number}", chance.random() < 0.25
        kind = "statechart" if number in (1, count // 2) else chance.choice(["gain", "sum", "delay", "sine", "counter"])
        wide &= kind in ("gain", "sum", "delay")
        source = chance.choice(vectors if wide else numbers)
        block = {
            "gain": {"in": source, "params": {"gain": chance.uniform(-0.9, 0.9)}},
            "sum": {"in": [source, chance.choice(numbers)], "params": {"signs": [0.5, -0.4]}},
            "delay": {"in": source, "params": {"ticks": chance.randint(1, 3)}},
            "sine": {"params": {"frequency_hz": chance.uniform(0.5, 9)}},
            "counter": {"params": {"increment": 0.01}},
            "statechart": {"in": {"value": source}, "chart": random_chart(chance)},
        }[kind]
        if chance.random() < 0.3:
            block["every"] = chance.randint(2, 5)
        if events and chance.random() < 0.3:
            block["trigger"] = chance.sample(events, chance.randint(1, len(events)))
        if chance.random() < 0.3:
            block |= {"enable": chance.choice(flags), "when_disabled": chance.choice(["hold", "reset"])}
        if number == 1:  # Free-running on a lively input, so that every graph has events.
            block = {"in": {"value": "x"}, "chart": block["chart"]}
        blocks[name] = {"type": kind, **block}
        if kind == "statechart":
            events.append(f"{name}.fired")
            flags.append(f"{name}.in_busy")
            numbers += [f"{name}.state", f"{name}.level", f"{name}.fired"]
        else:
            (vectors if wide else numbers).append(name)
    if solver:
        add_plant(chance, blocks, numbers, events, flags)
    if seed % 8 == 0:
        add_actuator(chance, blocks, numbers)
    for name in ("late", "later"):
        blocks[name]["in"] = chance.choice(numbers[4:])
    shuffled = chance.sample(sorted(blocks), len(blocks))
    return {
        **({"solver": solver, "substeps": chance.randint(1, 2)} if solver else {}),
        "inputs": {"x": {"size": 1}, "v": {"size": 2}},
        "blocks": {name: blocks[name] for name in shuffled},
        "outputs": {f"o{number}": signal for number, signal in enumerate(numbers + vectors)},
        "tables": {"fired": {"trigger": events, "columns": {"number": numbers[-1], "vector": vectors[-1]}}},
    }
