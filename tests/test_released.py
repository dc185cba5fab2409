"""Programs written against an earlier release still import what they need."""

import importlib

import pytest

import stridegraph
from stridegraph.released import MOVED


@pytest.mark.parametrize("name", [f"{package}.{each}" for package, modules, _ in MOVED for each in modules.split()])
def test_every_moved_module_has_a_home(name):
    module = importlib.import_module(f"stridegraph.{name}")
    assert any(getattr(value, "__module__", "").startswith("stridegraph.") for value in vars(module).values())


def test_the_old_names_are_the_very_same_objects():
    from stridegraph.navigation.live import LiveSession, Update
    from stridegraph.navigation.paced import PacedRun
    from stridegraph.navigation.playback import Outcome
    from stridegraph.studio.diagram import graph_svg

    from stridegraph.blocks import arithmetic
    from stridegraph.blocks.general.math import Gain
    from stridegraph.runs import live_status
    from stridegraph.views import diagram

    assert (LiveSession, PacedRun, Outcome) == (stridegraph.LiveSession, stridegraph.PacedRun, stridegraph.Outcome)
    assert (arithmetic.Gain, Update, graph_svg) == (Gain, live_status.Update, diagram.graph_svg)


def test_a_module_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("stridegraph.navigation.sailing")
