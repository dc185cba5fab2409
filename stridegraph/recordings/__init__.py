"""Reading sensor recordings as phone apps export them, and aligning their uneven samples onto ticks."""

from stridegraph.recordings.alignment import Frames, align
from stridegraph.recordings.model import Channel, Gap, Recording
from stridegraph.recordings.options import ReadOptions
from stridegraph.recordings.reading import read_recording
from stridegraph.recordings.writing import write_plain_csv

__all__ = ["Channel", "Frames", "Gap", "ReadOptions", "Recording", "align", "read_recording", "write_plain_csv"]
