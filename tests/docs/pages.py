"""The manual's pages, and the fenced blocks in them."""

import re
import textwrap
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
MARKER = "<!-- not run: THE REASON -->"
FENCE = re.compile(
    r"^(?: *<!-- not run: *(?P<excuse>\S[^\n]*?) *-->\s*\n)?(?P<indent> *)```(?P<language>\w*)\n(?P<text>.*?)^ *```$",
    re.MULTILINE | re.DOTALL,
)


class Example(NamedTuple):
    language: str
    text: str
    line: int
    excuse: str | None
    """Why it cannot be run, from the marker above it."""


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def read(page):
    return page.read_text(encoding="utf-8")


def examples_in(text):
    return [
        Example(
            fence["language"],
            textwrap.dedent(fence["text"]),
            text.count("\n", 0, fence.start("text")) + 1,
            fence["excuse"],
        )
        for fence in FENCE.finditer(text)
    ]


def prose_of(page):
    return FENCE.sub("", read(page))
