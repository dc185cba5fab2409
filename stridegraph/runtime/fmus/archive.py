"""Unpacking an FMU, and finding out whether it can run here. None of its code runs."""

import hashlib
import lzma
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import fmpy

from stridegraph.errors import InputError, brief

MOST_BYTES = 2_000_000_000
MOST_DESCRIPTION_BYTES = 200_000_000
MOST_FILES = 50_000
_DESCRIPTION = "modelDescription.xml"


def unpack(file: Path, folder: Path) -> str:
    """Returns the file's SHA-256."""
    if not file.is_file():
        raise InputError("this is a folder; give the .fmu file" if file.is_dir() else "there is no such file")
    if file.stat().st_size > MOST_BYTES:
        raise InputError(f"an FMU may have at most {MOST_BYTES:,} bytes")
    try:
        with file.open("rb") as stream, zipfile.ZipFile(stream) as archive:
            _check_members(archive.infolist())
            archive.extractall(folder)
            stream.seek(0)
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"this is not an FMU, or it is damaged: {error}") from error
    except OSError as error:
        raise InputError(f"cannot unpack it: {error.strerror or error}") from error


def _check_members(members: list[zipfile.ZipInfo]) -> None:
    """The declared sizes can be trusted: `zipfile` reads no further."""
    sizes = {member.filename: member.file_size for member in members}
    if len(members) > MOST_FILES or sum(member.file_size for member in members) > MOST_BYTES:
        raise InputError(f"an FMU may unpack to at most {MOST_FILES:,} files and {MOST_BYTES:,} bytes")
    for name in sizes:
        if re.match(r"[/\\]|[A-Za-z]:", name) or ".." in re.split(r"[/\\]", name):
            raise InputError(f"it holds the path {brief(name)}, which leaves its folder")
    if _DESCRIPTION not in sizes:
        raise InputError(f"this is not an FMU: there is no {_DESCRIPTION} at the top of the zip")
    if sizes[_DESCRIPTION] > MOST_DESCRIPTION_BYTES:
        raise InputError(f"its {_DESCRIPTION} may have at most {MOST_DESCRIPTION_BYTES:,} bytes")


def described(folder: Path) -> Any:
    """fmpy's model description, of a co-simulation FMU."""
    try:
        # Many FMUs that run well break some rule of the schema.
        description = fmpy.read_model_description(str(folder), validate=False)
    except Exception as error:  # fmpy has no class of its own for these.
        cause = str(error).replace(f"{folder}/", "")
        raise InputError(f"its {_DESCRIPTION} cannot be read: {cause}") from error
    if description.fmiVersion == "1.0":
        raise InputError("this is FMI 1.0; export it again as FMI 2.0 or 3.0")
    if description.coSimulation is None:
        kind = "model exchange" if description.modelExchange else "another interface"
        raise InputError(f"this FMU is for {kind} only; export it again for co-simulation, with its own solver")
    if not re.fullmatch(r"\w[\w.-]*", identifier := description.coSimulation.modelIdentifier or ""):
        raise InputError(f"its modelIdentifier {brief(identifier)} is not a name")
    if description.guid is None:
        raise InputError(f"its {_DESCRIPTION} has no guid or instantiationToken")
    return description


def library_in(folder: Path, description: Any) -> Path:
    platforms: list[str] = [fmpy.platform_tuple, *([fmpy.platform] if description.fmiVersion == "2.0" else [])]
    name: str = description.coSimulation.modelIdentifier + fmpy.sharedLibraryExtension
    for platform in platforms:
        if (library := folder / "binaries" / platform / name).is_file():
            return library
    others = sorted({path.parent.name for path in folder.glob("binaries/*/*")} - set(platforms))
    cure = "build its sources with `fmpy compile`" if any(folder.glob("sources/*")) else "export it for this platform"
    found = f", only for {', '.join(others)}" if others else ""
    raise InputError(f"it has no binary for this platform (binaries/{platforms[-1]}/{name}){found}; {cure}")
