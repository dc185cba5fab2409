"""Profiling the graph being edited."""

from typing import Any

from stridegraph.api.options import GraphOptions
from stridegraph.api.profiling import ProfileJob
from stridegraph.runs.result_files import finite
from stridegraph.studio.server.json_routes import Fields, json_route
from stridegraph.studio.server.workspace import Workspace


def _profile(workspace: Workspace, asked: Fields) -> Any:
    name = asked.text("recording", "")
    recording = workspace.recording(name) if name else None
    graph = workspace.graph(asked.text("text"), asked.text("file"), recording, asked.map("settings"))
    return finite(ProfileJob(GraphOptions(graph)).perform(recording if graph.inputs else None))


ROUTES = [json_route("POST", "/api/profile", _profile)]
