"""Finding graph files: the shipped ones by name, and others relative to the file that names them."""

from pathlib import Path

from stridegraph.errors import GraphError, Place, Problem, brief, suggestion

LIBRARY = Path(__file__).parent / "library"


def shipped_graphs() -> dict[str, Path]:
    """The shipped graph files by name."""
    return {path.stem: path for path in sorted(LIBRARY.glob("*.yaml"))}


def default_graph() -> str:
    return "auto"


def names_file(name: str) -> bool:
    return name.lower().endswith((".yaml", ".yml"))


def find_graph(name: str, place: Place | None = None) -> Path:
    """The file meant by a name, given on the command line or else at `place` in another graph file."""
    shipped = shipped_graphs()
    if name in shipped:
        return shipped[name]
    folder = Path(place.file).parent if place else Path()
    name = name.replace("\\", "/") if place else name
    try:
        for path in (folder / name, LIBRARY / name):
            if path.exists():
                return path
    except (OSError, ValueError):
        pass
    if names_file(name) or "/" in name:
        message = f"there is no graph file {brief(name)}" + (f" in {folder}" if folder != Path() else "")
    else:
        message = f"{brief(name)} is neither a file nor a shipped graph{suggestion(name, shipped)}"
    raise GraphError(Problem(place or Place(name[:100]), message))
