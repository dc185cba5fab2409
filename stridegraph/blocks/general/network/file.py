"""The network file: JSON that lists layers with their weights. docs/networks.md describes it."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from stridegraph.blocks.general.network.program import Program, assembled
from stridegraph.blocks.values import MAXIMUM_FILE_BYTES
from stridegraph.errors import InputError, brief
from stridegraph.files import write_atomically

KIND, FORMAT = "stridegraph network", 1


def save_network(
    path: str | Path,
    inputs: int,
    layers: Iterable[Mapping[str, Any]],
    description: str = "",
    decimals: int | None = None,
) -> None:
    """Write a file for the block `network`. Weights may be lists, numpy arrays or torch tensors.

    `decimals` rounds them, for a smaller file. A network that the block would refuse is refused here.
    """

    def plain(value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return round(value, decimals) if isinstance(value, float) and decimals is not None else value

    try:
        head = json.dumps({"kind": KIND, "format": FORMAT, "description": description, "inputs": plain(inputs)})
        lines = [json.dumps({key: plain(item) for key, item in each.items()}, separators=(",", ":")) for each in layers]
    except (TypeError, AttributeError) as error:
        raise InputError(f"{path}: each layer must be a dict of text, numbers and arrays: {error}") from None
    text = head[:-1] + ', "layers": [\n' + ",\n".join(lines) + "\n]}\n"
    if len(text) > MAXIMUM_FILE_BYTES:
        raise InputError(f"{path}: a network file may hold at most {MAXIMUM_FILE_BYTES:,} bytes; try `decimals`")
    program_in(text, str(path))
    write_atomically(Path(path), text)


def program_in(text: str, name: str) -> Program:
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}:{error.lineno}: not a network file, or one that was cut short: {error.msg}") from None
    except (RecursionError, ValueError):
        content = None
    if not isinstance(content, dict) or content.get("kind") != KIND:
        raise InputError(f"{name}: not a network file; `stridegraph.save_network` writes one")
    if (version := content.get("format")) != FORMAT:
        raise InputError(
            f"{name}: network format {brief(version)} is not this release's ({FORMAT}); upgrade stridegraph"
        )
    try:
        return assembled(content.get("inputs"), content.get("layers"))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
