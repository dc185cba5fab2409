"""Profiling the graph being edited."""

import json
from typing import Any

from stridegraph.graphs import Graph
from stridegraph.recordings import Recording
from stridegraph.runs.profiling import profile_run
from stridegraph.runs.result_files import summary_json
from stridegraph.studio.server.json_routes import Fields, json_route
from stridegraph.studio.server.workspace import Workspace


def _profile(workspace: Workspace, asked: Fields) -> Any:
    def load(recording: Recording | None) -> tuple[Graph, list[str]]:
        return workspace.graph(asked.text("text"), asked.text("file"), recording, asked.map("settings")), []

    name = asked.text("recording", "")
    recording = workspace.recording(name) if name else None
    if not load(recording)[0].inputs:
        recording = None
    return json.loads(summary_json(profile_run(recording, load)))


ROUTES = [json_route("POST", "/api/profile", _profile)]
