"""What a walk's result is: the track, its summary, its smoothing and its files."""

from stridegraph.graphs.library_index import default_graph
from stridegraph.navigation.calibration import Calibration
from stridegraph.navigation.earth import Location
from stridegraph.navigation.exports import export_track
from stridegraph.navigation.smoothing import smoothed
from stridegraph.navigation.walk import replay
from stridegraph.runs.inputs import input_sizes
from stridegraph.runs.outcome import Outcome

__all__ = ["Calibration", "Location", "Outcome", "default_graph", "export_track", "input_sizes", "replay", "smoothed"]
