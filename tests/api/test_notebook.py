from pathlib import Path

import nbformat
from nbclient import NotebookClient
from playwright.sync_api import expect

NOTEBOOK = Path(__file__).parents[2] / "examples" / "walk.ipynb"


def test_the_example_runs_and_shows_a_map_a_diagram_and_plots(tmp_path, request):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.data for cell in notebook.cells for output in cell.get("outputs", ()) if "data" in output]
    (diagram,) = [each["image/svg+xml"] for each in shown if "image/svg+xml" in each]
    walk, loop = [each["text/html"] for each in shown if "<iframe" in each.get("text/html", "")]
    assert "control" in diagram
    assert (tmp_path / "out" / "track.gpx").exists()
    # Only now, because the browser's event loop and the kernel's client cannot share a thread.
    page = request.getfixturevalue("blank_page")
    for html, part in ((walk, "#track"), (loop, "#plots")):
        page.set_content(html)
        expect(page.frame_locator("iframe").locator(f"{part} canvas").first).to_be_visible()
