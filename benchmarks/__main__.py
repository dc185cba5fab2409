"""`python -m benchmarks [NAME ...]` runs every module here that has `measure`, and exits with 1 on a miss."""

import importlib
import pkgutil
import platform
import sys
from pathlib import Path

from llvmlite import binding as llvm

from benchmarks.common import DATA


def main() -> int:
    names = sys.argv[1:] or [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    print(f"{platform.system()} {llvm.get_host_cpu_name()}, Python {platform.python_version()}")
    met = True
    for name in (name for name in names if name != "__main__"):
        module = importlib.import_module(f"benchmarks.{name}")
        if not hasattr(module, "measure"):
            continue
        if getattr(module, "NEEDS_DATA", False) and not DATA.is_dir():
            print(f"{name}: skipped, no real recordings at {DATA}; set STRIDEGRAPH_DATA")
            continue
        for figure in module.measure():
            print(figure, flush=True)
            met &= figure.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
