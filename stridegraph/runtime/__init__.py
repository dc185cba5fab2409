"""Code generation, the compile cache and the schedulers."""

from stridegraph.runtime.result import Result
from stridegraph.runtime.runner import Runner
from stridegraph.runtime.snapshot import Snapshot

__all__ = ["Result", "Runner", "Snapshot"]
