"""The manual's links lead somewhere, its index is whole, and the commands that it names exist."""

import contextlib
import functools
import io
import re

import pytest

from stridegraph import Runner, build_graph
from stridegraph.cli import main
from tests.docs.pages import PAGES, ROOT, examples_in, name_of, prose_of, read

INDEX = ROOT / "docs" / "README.md"
each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose_of(page))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def flags(text):
    return set(re.findall(r"--[a-z][\w-]*", text))


@functools.cache
def help_of(command):
    with contextlib.redirect_stdout(io.StringIO()) as printed, pytest.raises(SystemExit) as stop:
        main([command, "--help"])
    assert stop.value.code == 0, f"there is no command {command}"
    return printed.getvalue()


@each_page
def test_links(page):
    assert [target for target, _ in links(page) if not target.exists()] == []
    assert [(target.name, anchor) for target, anchor in links(page) if anchor and anchor not in anchors(target)] == []


def test_the_index_lists_every_page():
    listed = {target for target, _ in links(INDEX)}
    assert [name_of(page) for page in PAGES if page != INDEX and page.resolve() not in listed] == []


def test_every_picture_is_shown():
    shown = {target for page in PAGES for target, _ in links(page)}
    assert [path.name for path in (ROOT / "docs" / "images").iterdir() if path.resolve() not in shown] == []


@each_page
def test_commands_and_their_options_exist(page):
    """Covers what the examples test cannot run: commands in a sentence, and those that need hardware."""
    written = re.findall(r"`(stridegraph [^`]*)`", prose_of(page))
    for example in examples_in(read(page)):
        if example.language == "sh":
            written += re.findall(r"(?:^|\| )(stridegraph [^|#\n]*)", example.text, re.MULTILINE)
    for text in written:
        if re.fullmatch("[a-z]+", name := text.split()[1]):
            assert flags(text) <= flags(help_of(name)), text


@each_page
def test_no_table_has_the_same_name_for_two_rows_of_figures(page):
    for table in re.findall(r"(?:^\|.*\n)+", prose_of(page), re.MULTILINE):
        names = re.findall(r"^\| (`[^|]+) \|(?: [\d.%-]+ \|)+$", table, re.MULTILINE)
        assert len(names) == len(set(names)), table


def test_the_readmes_loop_settles_on_its_target():
    (text,) = [example.text for example in examples_in(read(ROOT / "README.md")) if example.language == "yaml"]
    assert Runner(build_graph(text), interpret=True).run(ticks=2000)["plant"][-1] == pytest.approx(1, abs=1e-3)
