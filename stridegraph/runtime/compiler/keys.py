"""Cache keys. They cover all that shapes the machine code, and so no parameter's value."""

import sys
from pathlib import Path

from stridegraph.cache import cache_key, memoized, package_version
from stridegraph.runtime.compiler.native import processor
from stridegraph.runtime.fingerprints import UNCACHED, fingerprint
from stridegraph.runtime.layout import Layout
from stridegraph.runtime.plan import Plan

_PACKAGE = Path(__file__).parents[2]


def kernel_key(layout: Layout) -> str:
    return _kernel_key(layout, fingerprint(layout.kind))


def loop_key(source: str, plan: Plan) -> str:
    keys = {layout: kernel_key(layout) for layout in {part.layout for part in plan.parts.values()}}
    parts = [(name, keys[part.layout], part.offset) for name, part in plan.parts.items()]
    return _mark(*keys.values()) + cache_key(source, parts, plan.alarms)


def is_lasting(key: str) -> bool:
    """Whether another process may use what is stored under this key."""
    return not key.startswith(UNCACHED)


def _mark(*keys: str) -> str:
    return "" if all(map(is_lasting, keys)) else UNCACHED


@memoized
def _kernel_key(layout: Layout, kernel: str) -> str:
    generator = _generator() if layout.kind.generated_kernel() else None
    roles = [field.role for field in layout.kind.fields.values()]
    return _mark(kernel) + cache_key(kernel, layout.slots, layout.fault_offset, roles, generator, _toolchain())


@memoized
def _toolchain() -> str:
    sources = [
        path.read_bytes() for path in (*sorted(Path(__file__).parent.glob("*.py")), _PACKAGE / "runtime/kernels.py")
    ]
    return cache_key(sources, package_version("numba"), package_version("llvmlite"), sys.version, processor())


@memoized
def _generator() -> str:
    sources = [path.read_bytes() for path in sorted((_PACKAGE / "statecharts").glob("*.py"))]
    return cache_key(sources, package_version("transitions"))
