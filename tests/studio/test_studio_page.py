"""The studio as a student uses it, in a browser."""

import csv
import io
import zipfile

import gpxpy
import pytest
from playwright.sync_api import expect

from stridegraph.navigation.simulator import simulate_walk
from tests.studio.walks import RAMP, walk_csv

DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def choose(page, name, content):
    page.locator("#files").set_input_files({"name": name, "mimeType": "application/octet-stream", "buffer": content})


def steps(page):
    return int(page.wait_for_selector("#results[data-steps][aria-busy=false]").get_attribute("data-steps"))


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("button", name=name, exact=True).click()
    assert download.value.suggested_filename == name
    return download.value.path().read_text(encoding="utf-8")


def test_upload_run_set_a_start_and_download(page, studio):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("walk.csv", walk_csv(gnss=False))
    choose(page, "a&amp;b.zip", archive.getvalue())
    counted = steps(page)
    assert counted == pytest.approx(len(simulate_walk().truth["time_s"]), abs=5)
    expect(page.locator("#understood h2")).to_have_text("a&amp;b.zip")
    expect(page.locator("#understood")).to_contain_text("gyroscope100 Hz")
    expect(page.locator("#track canvas")).to_be_visible()
    expect(page.locator("#plots figure").first).to_be_visible()
    expect(page.get_by_role("button", name="track.gpx", exact=True)).to_have_count(0)

    page.get_by_label("Where did the walk begin?").fill("-33.86, 151.21")
    page.keyboard.press("Enter")
    points = gpxpy.parse(downloaded(page, "track.gpx")).tracks[0].segments[0].points
    assert len(points) == counted
    assert (points[0].latitude, points[0].longitude) == pytest.approx((-33.86, 151.21), abs=2e-5)
    assert "<h2>Track</h2>" in downloaded(page, "report.html")

    page.expected_statuses.add(400)
    choose(page, "photo.png", b"\x89PNG\r\n")
    expect(page.locator(".notice.error")).to_contain_text("a picture")
    assert [path.name for path in (studio.folder / "recordings").iterdir()] == ["a&amp;b.zip"]
    page.reload()
    assert steps(page) == counted
    expect(page.locator("#start")).to_have_value("-33.86, 151.21")


def test_the_gnss_mode_and_a_slider_change_the_walk(page):
    page.get_by_role("button", name="Try the demo walk").click()
    steps(page)
    receiver = page.locator(".view-figures > div", has_text="GNSS on").locator(".view-value")
    expect(receiver).to_have_text("100%")
    page.locator("#gnss").select_option("saving")
    expect(receiver).not_to_have_text("100%")

    page.get_by_role("tab", name="Diagram").click()
    distance, canvas = page.locator("#brief dd").nth(1), page.locator("#track canvas")
    # Fixes would correct the wrong step length.
    with_fixes = distance.inner_text()
    page.locator("#gnss").select_option("off")
    expect(distance).not_to_have_text(with_fixes)
    slider = page.get_by_label("step_scale slider")
    slider.scroll_into_view_if_needed()
    before, picture = distance.inner_text(), canvas.screenshot()
    slider.fill("0.5")
    expect(distance).not_to_have_text(before)
    assert float(distance.inner_text().split()[0]) == pytest.approx(float(before.split()[0]) / 2, rel=0.02)
    assert canvas.screenshot() != picture


def test_a_graph_with_no_inputs_runs_for_a_duration_and_a_faulty_one_loses_nothing(blank_page, studio):
    page = blank_page
    (studio.folder / "ramp.yaml").write_text(RAMP)
    (studio.folder / "faulty.yaml").write_text(RAMP.replace("type: delay", 'type: "<b>bold</b>"'))
    page.goto(studio.url)
    expect(page.locator("#graph")).to_have_value("auto")
    page.locator("#graph").select_option("ramp.yaml")
    page.get_by_label("Seconds").fill("2")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("#plots figure")).to_have_attribute("data-range", "0 2")
    rows = list(csv.DictReader(io.StringIO(downloaded(page, "signals.csv"))))
    assert [float(row["scaled"]) for row in rows] == list(range(1, 201))

    page.expected_statuses.add(400)
    page.locator("#graph").select_option("faulty.yaml")
    expect(page.locator("#failure")).to_contain_text("faulty.yaml:7")
    expect(page.locator("#failure")).to_contain_text("<b>bold</b>")
    expect(page.locator("#plots figure")).to_be_visible()


def test_several_dropped_files_are_one_recording(page, studio):
    def table(quantity, unit, z):
        header = ",".join(["Time (s)", *(f"{quantity} {axis} ({unit})" for axis in "xyz")])
        return "\n".join([header, *(f"{tick / 100},0,0,{z}" for tick in range(300))])

    files = {"Accelerometer.csv": table("Acceleration", "m/s^2", 9.8), "Gyroscope.csv": table("Gyroscope", "rad/s", 0)}
    expect(page.locator("#graph")).to_have_value("auto")
    page.evaluate(DROP, files)
    expect(page.locator("#understood td:first-child")).to_have_text(["accelerometer", "gyroscope"])
    assert steps(page) == 0
    assert {path.name for path in (studio.folder / "recordings" / "walk").iterdir()} == set(files)


def test_the_token_leaves_the_address_bar_and_is_needed(blank_page, studio):
    page = blank_page
    page.expected_statuses.add(401)
    page.goto(studio.origin)
    expect(page.locator("#failure")).to_contain_text("Open the whole address")
    page.goto(studio.url)
    expect(page.locator("#graph")).to_have_value("auto")
    assert page.url == f"{studio.origin}/"
