"""Coverage over a run and over a sweep, and what a plant's results show."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

import stridegraph
from stridegraph import Runner, load_graph

BLINKER = """\
format: 1
parameters: {limit: 99}
blocks:
  power: {type: pulse, params: {period_s: 0.5, duty: 0.8}}
  lamp:
    type: statechart
    enable: power
    when_disabled: reset
    params: {limit: $limit}
    chart:
      parameters: {limit: 0}
      variables: {flashes: 0}
      states: [dark, {name: lit, entry: flashes += 1}, broken]
      transitions:
        - {source: [dark, lit], dest: broken, when: flashes > limit, name: failure}
        - {source: dark, dest: lit, when: after(0.1), emit: flash}
        - {source: lit, dest: dark, when: after(0.1)}
outputs: [lamp.flashes]
"""


@pytest.fixture
def blinker(cli):
    Path("blinker.yaml").write_text(BLINKER)
    return lambda command, *words: cli(command, "--graph", "blinker.yaml", *words)


def counts(summary):
    lamp = summary["coverage"]["lamp"]
    return list(lamp["states"].values()), [each["taken"] for each in lamp["transitions"]]


@pytest.mark.parametrize("words", [(), ("--interpret",)])
def test_counts_outlast_resets_and_snapshots(blinker, words):
    """Each spell of 0.4 s goes dark, lit, dark, lit."""
    blinker("run", "--duration", 0.65, "--snapshot", "saved.json", *words)
    summary = json.loads(blinker("run", "--duration", 0.35, "--resume", "saved.json", "--json", *words).out)
    assert counts(summary) == ([4, 4, 0], [0, 0, 4, 2])
    expected = {"name": "failure", "source": "lit", "dest": "broken", "line": 15, "taken": 0}
    assert summary["coverage"]["lamp"]["transitions"][1] == expected


def test_a_snapshot_with_no_counts_still_shows_where_the_chart_was(blinker):
    runner = Runner(load_graph("blinker.yaml"))
    runner.run(ticks=15)
    states = runner.snapshot().states
    for name in runner.graph.nodes["lamp"].chart.counted.values():
        del states["lamp"][0][name]
    replace(runner.snapshot(), states=states).save("old.json")
    assert counts(stridegraph.run(resume="old.json", duration_s=0.1).summary) == ([1, 1, 0], [0, 0, 0, 1])


def test_a_sweep_adds_its_runs_up_even_those_finished_earlier(blinker):
    words = ("sweep", "--duration", 0.4, "--workers", 1, "--vary")
    assert "2 of 3 states, 2 of 4 transitions; never entered: broken" in blinker(*words, "limit=99").out
    assert counts(json.loads(blinker(*words, "limit=99,0", "--json").out)) == ([3, 3, 1], [0, 1, 3, 1])
    assert Path("out/sweep_coverage.html").read_text().count(">never taken<") == 1


def test_settings_that_differ_only_in_coverage_made_a_difference(blinker):
    Path("blinker.yaml").write_text(BLINKER.replace("[lamp.flashes]", "[power]"))
    words = ("--duration", 0.4, "--workers", 1, "--vary", "limit=99,0", "--json")
    assert json.loads(blinker("sweep", *words).out)["warnings"] == []


def test_a_plant_shows_its_signals_states_and_events_and_nothing_of_walking(blinker, blank_page):
    done = blinker("run", "--duration", 1)
    assert "never taken: failure (dark -> broken), failure (lit -> broken)" in done.out
    blank_page.goto(Path("out/report.html").absolute().as_uri())
    assert blank_page.locator("figcaption b").all_inner_texts() == ["flashes", "States of lamp", "Events"]
    assert blank_page.locator(".state.missed").get_attribute("data-name") == "broken"
    text = blank_page.inner_text("body")
    assert "lamp.flash (4)" in text
    assert not re.findall(r"(?i)walk|steps|track|gnss|north|cadence", done.out + done.err + text)
