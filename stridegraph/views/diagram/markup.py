"""The SVG that diagrams share: elements with escaped text, the width of text, arrows and the style sheet."""

import math
import re
from collections.abc import Sequence
from html import escape
from pathlib import Path

Point = tuple[float, float]

MARGIN = 20
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_EMS = {
    **dict.fromkeys("ijl'|", 0.23),
    **dict.fromkeys(" ftI.,:;![]/", 0.28),
    **dict.fromkeys('r()-"*', 0.35),
    **dict.fromkeys("cksvxyz", 0.5),
    **dict.fromkeys("abdeghnopqu_0123456789", 0.56),
    **dict.fromkeys("<>=+", 0.59),
    **dict.fromkeys("mMW%@", 0.9),
}
"""Rounded widths in Arial and its equivalents."""


def element(tag: str, classes: str = "", content: str = "", **attributes: str | float) -> str:
    """`content` is markup. `data_name` is written as `data-name`."""
    written = f' class="{classes}"' if classes else ""
    for key, value in attributes.items():
        written += f' {key.replace("_", "-")}="{_escaped(value) if isinstance(value, str) else f"{value:.7g}"}"'
    return f"<{tag}{written}>{content}</{tag}>" if content else f"<{tag}{written}/>"


def _escaped(words: str) -> str:
    return escape(_NOT_XML.sub("\ufffd", words))


def text(classes: str, x: float, y: float, words: str) -> str:
    return element("text", classes, _escaped(words), x=x, y=y) if words else ""


def tooltip(*lines: str) -> str:
    return element("title", "", _escaped("\n".join(clipped(line, 400) for line in lines if line)))


def clipped(words: str, most: int = 32) -> str:
    return words if len(words) <= most else words[: most - 1] + "…"


def text_width(words: str, size: float) -> int:
    return math.ceil(size * sum(_EMS.get(letter, 0.73 if letter.isascii() else 1) for letter in words))


def moved(x: float, y: float) -> str:
    return f"translate({x:.7g} {y:.7g})"


def path_data(points: Sequence[Point], radius: float = 0) -> str:
    """A right-angled line, with its corners rounded."""
    kept = [points[0]]
    for point in points[1:]:
        if len(kept) > 1 and any(kept[-2][axis] == kept[-1][axis] == point[axis] for axis in (0, 1)):
            kept.pop()
        if point != kept[-1]:
            kept.append(point)
    data = f"M{_pair(kept[0])}"
    for before, corner, after in zip(kept, kept[1:], kept[2:], strict=False):
        if reach := min(radius, math.dist(before, corner) / 2, math.dist(corner, after) / 2):
            data += f"L{_pair(_towards(corner, before, reach))}Q{_pair(corner)} {_pair(_towards(corner, after, reach))}"
        else:
            data += f"L{_pair(corner)}"
    return f"{data}L{_pair(kept[-1])}"


def _towards(start: Point, end: Point, distance: float) -> Point:
    share = distance / math.dist(start, end)
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])


def _pair(point: Point) -> str:
    return f"{point[0]:.7g},{point[1]:.7g}"


def arrow(points: Sequence[Point], radius: float = 0) -> str:
    """A line that ends level, with a head at its end."""
    x, y = points[-1]
    back = -8 if next((point[0] for point in reversed(points) if point[0] != x), x) <= x else 8
    line = element("path", "line", d=path_data([*points[:-1], (x + back / 2, y)], radius))
    return line + element("path", "head", d=f"M{_pair((x, y))}l{back},-3.5v7z")


def document(title: str, width: float, height: float, content: str) -> str:
    """A whole drawing. It has no ids, so a page can hold several."""
    width, height = math.ceil(width + 2 * MARGIN), math.ceil(height + 2 * MARGIN)
    style = element("style", "", " ".join(Path(__file__).with_name("diagram.css").read_text("utf-8").split()))
    paper = element("rect", "paper", width=width, height=height)
    return element(
        "svg",
        "stridegraph-diagram",
        f"{style}\n{paper}\n{element('g', '', content, transform=moved(MARGIN, MARGIN))}\n",
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {width} {height}",
        width=width,
        height=height,
        role="group",
        aria_label=title,
    )
