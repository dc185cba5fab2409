"""Cache keys. They cover all that shapes the machine code, and so no parameter's value."""

import sys
from pathlib import Path

from stridegraph.cache import cache_key, memoized, package_version
from stridegraph.runtime.compiler.native import processor
from stridegraph.runtime.kernels import fingerprint
from stridegraph.runtime.layout import Layout
from stridegraph.runtime.plan import Plan

_PACKAGE = Path(__file__).parents[2]


@memoized
def kernel_key(layout: Layout) -> str:
    generator = _generator() if layout.kind.generated_kernel() else None
    roles = [field.role for field in layout.kind.fields.values()]
    return cache_key(fingerprint(layout.kind), layout.slots, roles, generator, _toolchain())


def loop_key(source: str, plan: Plan) -> str:
    parts = [(name, kernel_key(part.layout), part.offset) for name, part in plan.parts.items()]
    return cache_key(source, parts, plan.alarms)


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
