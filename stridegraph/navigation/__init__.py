"""What a walk's result is: the track, its summary, its smoothing and its files."""

from stridegraph.navigation.calibration import Calibration
from stridegraph.navigation.earth import Location
from stridegraph.navigation.exports import export_track
from stridegraph.navigation.playback import Outcome, replay
from stridegraph.navigation.sensors import default_graph, input_sizes
from stridegraph.navigation.smoothing import smoothed

__all__ = ["Calibration", "Location", "Outcome", "default_graph", "export_track", "input_sizes", "replay", "smoothed"]
