"""Code generation, the compile cache and the schedulers."""

from stridegraph.runtime.result import Result
from stridegraph.runtime.runner import Runner

__all__ = ["Result", "Runner"]
