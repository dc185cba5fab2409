"""Real walks with counted steps."""

import json
from functools import cache

from stridegraph.recordings import align, read_recording


@cache
def hand_walks(data):
    """The acceleration at 100 Hz and the true count of each hand-held walk."""
    walks = []
    for case in json.loads((data / "steps" / "cases.json").read_text()):
        if case["group"] == "hand":
            frames = align(read_recording(data / "steps" / case["file"]), 100)
            walks.append((frames.chunk(0, frames.ticks)["acc"], case["steps"]))
    return walks
