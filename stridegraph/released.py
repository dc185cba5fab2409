"""Import paths of earlier releases, which keep working after their modules moved."""

import importlib
import pkgutil
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# A package, modules that it had, and where their names are now. `{}` is the module's own name, and `*` all modules.
MOVED = (
    ("blocks", "activity arithmetic control device events filters linear_systems memory", "blocks.general*"),
    ("blocks", "nonlinear peaks routing smoothing sources statistics", "blocks.general*"),
    ("blocks", "barometer facing levelling north orientation rotations", "blocks.inertial*"),
    ("blocks", "carry course fusion geodesy gnss kalman look_back step_gain step_length", "blocks.walking*"),
    ("blocks", "step_signals step_timing stride_motion strides timeline track_rows vertical", "blocks.walking*"),
    ("blocks", "heading pll walk_filter", "blocks.walking* blocks.inertial* blocks.general*"),
    ("navigation", "live paced", "api.sessions runs.{}"),
    ("navigation", "live_status tables", "runs.{}"),
    ("navigation", "outputs playback", "navigation.walk runs.run runs.result_files"),
    ("studio", "diagram", "views.diagram"),
)


class _Finder:
    """Python asks it only about modules that it did not find."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        parent, _dot, child = name.rpartition(".")
        for package, modules, homes in MOVED:
            if parent == f"stridegraph.{package}" and child in modules.split():
                return ModuleSpec(name, self, loader_state=homes.format(child).split())  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        module = ModuleType(spec.name)
        for home in spec.loader_state:
            top = importlib.import_module(f"stridegraph.{home.rstrip('*')}")
            below = pkgutil.walk_packages(top.__path__, f"{top.__name__}.") if home.endswith("*") else ()
            for each in (top, *(importlib.import_module(found.name) for found in below)):
                for key, value in vars(each).items():
                    if key == "__all__" or not key.startswith("__"):
                        vars(module).setdefault(key, value)
        return module

    def exec_module(self, module: ModuleType) -> None:
        pass


def install() -> None:
    sys.meta_path.append(_Finder())
