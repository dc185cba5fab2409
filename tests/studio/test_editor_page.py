"""The diagram editor, used with mouse and keys in a browser."""

import pytest

expect = pytest.importorskip("playwright.sync_api").expect

MARKUP = "<img src=x onerror=alert(1)> & <b>bold</b>"
GRAPH = f"""\
format: 1
# A comment to keep.
parameters:
  level: {{default: 2, minimum: 0, maximum: 10}}
blocks:
  one: {{type: constant, params: {{value: $level}}}}
  twice: {{type: gain, in: one, params: {{gain: 2}}, description: "{MARKUP}"}}  # and this one
  thrice: {{type: gain, in: one, params: {{gain: 3}}}}
  part: {{type: part.yaml, in: {{x: twice}}}}
  mode:
    type: statechart
    in: {{x: thrice}}
    chart:
      states: [low, high]
      transitions:
        - {{source: low, dest: high, when: x > 1, emit: rose}}
outputs: {{y: part.y}}
"""
PART = """\
format: 1
inputs: [x]
blocks:
  inner: {type: gain, in: x, params: {gain: 4}}
  last: {type: gain, in: inner}
outputs: {y: last}
"""


class Editor:
    def __init__(self, page):
        self.page = page
        self.yaml = page.get_by_label("The graph's YAML")

    def open(self, file):
        self.page.get_by_role("tab", name="Diagram").click()
        expect(self.page.locator(".ed-crumbs b")).to_be_visible()
        self.page.locator("#graph").select_option(file)
        expect(self.page.locator(".ed-crumbs b")).to_have_text(file)

    def block(self, name):
        return self.page.locator(f"#editor g.block[data-name={name}]")

    def title(self, name):
        return self.block(name).locator("text.name")

    def port(self, name, port):
        return self.block(name).locator(f".port[data-port={port}] .grip")

    def wire(self, to, port, signal=""):
        return self.page.locator(
            f"#editor g.wire[data-to={to}][data-port={port}]" + (signal and f"[data-signal^={signal}]")
        )

    def middle(self, locator):
        box = locator.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def click(self, locator, **options):
        expect(locator).to_be_attached()
        self.page.mouse.click(*self.middle(locator), **options)

    def drag(self, source, target):
        self.page.mouse.move(*self.middle(source))
        self.page.mouse.down()
        self.page.mouse.move(*self.middle(target), steps=3)
        self.page.mouse.up()

    def click_wire(self, wire):
        point = wire.locator(".hit").first.evaluate(
            """path => {
                const { x, y } = path.getPointAtLength(path.getTotalLength() - 12).matrixTransform(path.getScreenCTM());
                return { x, y };
            }"""
        )
        self.page.mouse.click(**point)

    def slide(self, parameter):
        """Take a slider to its upper end, and keep hold of it."""
        slider = self.page.get_by_label(f"{parameter} slider")
        slider.hover()
        self.page.mouse.down()
        self.page.mouse.move(slider.bounding_box()["x"] + 200, self.middle(slider)[1])

    def state(self, key):
        return self.page.evaluate("async key => (await import('/static/store.js')).store.state[key]", key)

    def shows(self, text):
        expect(self.page.locator(".ed-copy")).to_contain_text(text)


@pytest.fixture
def editor(studio, blank_page):
    (studio.folder / "small.yaml").write_text(GRAPH)
    (studio.folder / "part.yaml").write_text(PART)
    # An unfinished graph does not run, and the server says so.
    blank_page.expected_statuses.add(400)
    blank_page.set_default_timeout(30_000)
    blank_page.goto(studio.url)
    editor = Editor(blank_page)
    editor.open("small.yaml")
    expect(editor.block("twice")).to_be_visible()
    return editor


def test_add_wire_rename_delete_and_undo(editor):
    page = editor.page
    page.get_by_label("Find a block").fill("delay")
    page.locator(".ed-types [data-type=delay]").drag_to(page.get_by_label("Block diagram", exact=True))
    expect(page.locator(".ed-faulty")).to_have_attribute("data-name", "delay")
    editor.drag(editor.block("delay").locator(".port[data-side=in]:not(.spare) .grip"), editor.port("thrice", "out"))
    editor.shows("delay: {type: delay, in: thrice}")
    expect(page.locator(".ed-faulty")).to_have_count(0)

    editor.drag(editor.port("thrice", "out"), editor.port("part", "x"))
    expect(editor.wire("part", "x", "thrice")).to_be_attached()
    editor.drag(editor.port("mode", "rose"), editor.port("delay", "trigger"))
    expect(editor.wire("delay", "trigger")).to_be_attached()
    editor.click(editor.port("delay", "out"))
    page.get_by_role("button", name="New output").click()
    editor.shows("outputs: {y: part.y, delay: delay}")
    expect(editor.wire("outputs", "delay")).to_be_attached()

    editor.click_wire(editor.wire("outputs", "delay"))
    page.keyboard.press("Delete")
    expect(editor.wire("outputs", "delay")).to_have_count(0)
    editor.click(editor.title("delay"))
    page.keyboard.press("F2")
    page.keyboard.type("late\n")
    expect(page.locator(".ed-selected")).to_have_attribute("data-name", "late")
    page.keyboard.press("Delete")
    expect(editor.block("late")).to_have_count(0)

    for _ in range(8):
        page.keyboard.press("Control+z")
    expect(editor.yaml).to_have_value(GRAPH)
    expect(page.locator(".ed-unsaved")).to_be_hidden()
    page.get_by_role("button", name="Redo").click()
    editor.shows("delay: {type: delay}")


def test_an_error_shows_on_block_and_line_until_it_is_mended(editor):
    page = editor.page
    editor.yaml.fill(GRAPH.replace("gain: 3", "gian: 3"))
    expect(page.locator(".ed-problems")).to_contain_text("Line 8 block 'thrice': unknown parameter 'gian'")
    expect(page.locator(".ed-faulty")).to_have_attribute("data-name", "thrice")
    expect(page.locator(".ed-faulty-line")).to_contain_text("gian")

    editor.yaml.fill(GRAPH + "tables: {")
    expect(page.locator(".ed-stale g.block[data-name=twice]")).to_be_attached()
    page.reload()
    page.get_by_role("tab", name="Diagram").click()
    expect(editor.yaml).to_have_value(GRAPH + "tables: {")
    expect(page.locator(".ed-unsaved")).to_be_visible()

    editor.yaml.fill(GRAPH.replace("thrice", "triple"))
    expect(editor.block("triple")).to_be_visible()
    expect(page.locator(".ed-problems li, .ed-faulty, .ed-faulty-line, .ed-stale")).to_have_count(0)


def test_a_slider_is_a_setting_until_it_is_released_and_saving_keeps_comments(editor, studio):
    page = editor.page
    editor.click(editor.title("twice"))
    expect(page.locator(".ed-description")).to_have_text(MARKUP)
    expect(page.locator("#editor img")).to_have_count(0)
    expect(page.locator(".ed-selected-line")).to_contain_text("twice: {")
    editor.slide("gain")
    assert editor.state("settings") == {"twice.gain": 5}
    expect(editor.yaml).to_have_value(GRAPH)
    page.mouse.up()
    edited = GRAPH.replace("gain: 2", "gain: 5")
    expect(editor.yaml).to_have_value(edited)
    assert editor.state("settings") == {}

    editor.click(editor.title("one"))
    page.get_by_label("value", exact=True).fill("7")
    page.keyboard.press("Enter")
    edited = edited.replace("default: 2", "default: 7")
    expect(editor.yaml).to_have_value(edited)

    editor.open("part.yaml")
    editor.open("small.yaml")
    expect(page.locator(".ed-unsaved")).to_be_visible()
    page.keyboard.press("Control+s")
    expect(page.locator(".ed-unsaved")).to_be_hidden()
    assert (studio.folder / "small.yaml").read_text() == edited


def test_subgraph_chart_and_scope(editor, studio):
    page = editor.page
    editor.click(editor.title("part"), click_count=2)
    editor.click(editor.title("inner"))
    editor.slide("gain")
    page.mouse.up()
    editor.shows("gain: 10")
    assert editor.state("settings") == {"part.inner.gain": 10}
    page.keyboard.press("Control+z")
    expect(editor.yaml).to_have_value(PART)
    assert editor.state("settings") == {}
    page.keyboard.press("Control+y")
    page.keyboard.press("Control+s")
    expect(page.locator("#notices")).to_have_text("Saved part.yaml.")
    assert (studio.folder / "part.yaml").read_text() == PART.replace("4", "10")
    assert editor.state("settings") == {}

    editor.click_wire(page.locator("#editor g.wire[data-to=last]"))
    assert editor.state("scope") == "part.inner"
    expect(page.locator("#scope")).to_contain_text("part.inner")

    page.get_by_label("Levels").get_by_role("button", name="small.yaml").click()
    editor.click(editor.title("mode"), click_count=2)
    expect(page.locator("#editor g.state")).to_have_count(2)
    page.evaluate("async () => (await import('/static/store.js')).store.set({activeStates: {mode: ['high']}})")
    expect(page.locator(".ed-active")).to_have_attribute("data-name", "high")


def test_profile_colours_blocks_and_sums_a_subgraph(editor):
    page = editor.page
    page.get_by_role("button", name="Profile").click()
    expect(page.locator(".ed-costed")).to_have_count(5, timeout=120_000)
    assert set(editor.state("costs")) == {"one", "twice", "thrice", "mode", "part.inner", "part.last"}
    costs = {"one": 0.01, "twice": 0.3, "part.inner": 0.25, "part.last": 0.15}
    page.evaluate("async costs => (await import('/static/store.js')).store.set({costs})", costs)
    expect(editor.block("part").locator(".ed-badge")).to_contain_text("40%")
    expect(page.locator(".ed-legend")).to_contain_text("40%")
    fills = {
        editor.block(name).locator(".body").evaluate("e => getComputedStyle(e).fill")
        for name in ("one", "twice", "part")
    }
    assert len(fills) == 3


def test_a_shipped_graph_and_its_part_are_saved_as_copies(editor, studio):
    page = editor.page
    editor.open("paper")
    editor.click(editor.title("steps"), click_count=2)
    editor.click(editor.title("pll"))
    page.get_by_label("free_hz Hz").fill("1.9")
    page.keyboard.press("Enter")
    editor.shows("free_hz: 1.9")
    page.get_by_role("button", name="Save", exact=True).click()
    for file in ("paper", "parts/pll_steps.yaml"):
        page.get_by_role("dialog", name=f"Save {file} as").get_by_role("button", name="Save").click()
    expect(page.locator(".ed-unsaved")).to_be_hidden()
    assert "# Where that leads." in (studio.folder / "my_paper.yaml").read_text()
    assert "free_hz: 1.9" in (studio.folder / "parts/pll_steps.yaml").read_text()
    assert editor.state("graph")["file"] == "my_paper.yaml"


def test_a_subgraphs_own_parameter_is_set_on_the_block_that_holds_it(editor, studio):
    page = editor.page
    (studio.folder / "part.yaml").write_text(PART.replace("4", "$factor") + "parameters: {factor: 4}\n")
    editor.click(editor.title("part"), click_count=2)
    editor.click(editor.title("inner"))
    editor.slide("gain")
    assert editor.state("settings") == {"part.factor": 10}
    page.mouse.up()
    expect(page.locator(".ed-unsaved")).to_contain_text("small.yaml")
    assert "in: {x: twice}, params: {factor: 10}}" in editor.state("graph")["text"]
    assert editor.state("settings") == {}


def test_on_a_phone_panes_are_tabs_and_two_taps_wire(editor):
    page = editor.page
    page.set_viewport_size({"width": 390, "height": 844})
    expect(editor.yaml).to_be_hidden()
    page.get_by_role("button", name="Fit").click()
    editor.click(editor.port("thrice", "out"))
    expect(page.locator(".ed-target").first).to_be_visible()
    editor.click(editor.port("part", "x"))
    page.get_by_role("button", name="YAML").click()
    expect(editor.yaml).to_be_visible()
    editor.shows("in: {x: thrice}}")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
