"""Compiling an FMU's sources for this computer."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from stridegraph.errors import InputError

_HEADERS = ("fmi2Functions.h", "fmi2FunctionTypes.h", "fmi2TypesPlatform.h")
# Hidden, the graph's functions cannot be taken for those of another FMU in the same process.
_FLAGS = ("-std=c99", "-O2", "-ffp-contract=off", "-shared", "-fvisibility=hidden")
_SYSTEM_FLAGS = ("-static",) if sys.platform == "win32" else ("-fPIC",)


class Toolchain:
    """Making one refuses, before any work, a computer that lacks fmpy or a compiler."""

    def __init__(self) -> None:
        try:
            import fmpy
        except ImportError:
            raise InputError("--to fmu needs fmpy: pip install 'stridegraph[fmu]'") from None
        self.headers = {name: (Path(fmpy.__file__).parent / "c-code" / name).read_bytes() for name in _HEADERS}
        self.platform, self.suffix, self._compiler = fmpy.platform, fmpy.sharedLibraryExtension, _compiler()

    def compiled(self, sources: dict[str, bytes], library: str) -> bytes:
        """Paths are relative and no time is stamped, so the same sources give the same bytes."""
        units = [name for name in sources if name.endswith(".c")]
        command = [*self._compiler, *_FLAGS, *_SYSTEM_FLAGS, "-o", library, *units, "-lm"]
        environment = os.environ | {"SOURCE_DATE_EPOCH": "0"}
        with tempfile.TemporaryDirectory() as folder:
            for name, content in sources.items():
                Path(folder, name).write_bytes(content)
            try:
                done = subprocess.run(command, cwd=folder, env=environment, capture_output=True)
                if not done.returncode:
                    return Path(folder, library).read_bytes()
                cause = done.stderr.decode(errors="replace").strip()[:2000] or f"it exited with {done.returncode}"
            except OSError as error:
                cause = str(error)
        raise InputError(f"{self._compiler[0]} could not build the FMU; CC names the compiler, gcc or clang: {cause}")


def _compiler() -> list[str]:
    if not (named := os.environ.get("CC", "").strip()):
        if found := next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None):
            return [str(Path(found).absolute())]
        raise InputError("--to fmu needs a C compiler: install gcc or clang, or name one in the variable CC")
    try:
        program, *options = [named] if shutil.which(named) else shlex.split(named)
    except ValueError:
        program, options = named, []
    if not (found := shutil.which(program)):
        raise InputError(f"--to fmu needs a C compiler, and there is no '{program}', which the variable CC names")
    return [str(Path(found).absolute()), *options]
