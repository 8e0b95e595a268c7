import json
import os
import secrets
import subprocess
import sys
import time

import nbformat
import pytest
from nbconvert import HTMLExporter
from nbformat.v4 import new_code_cell, new_notebook, new_output

from tests.report import records

PATIENCE = 120  # seconds; a first run compiles the solvers
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
KERNEL_IS_IDLE = (
    "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
)
FIT = """
import numpy as np
from gofreport import Model, diagnose

rng = np.random.default_rng(0)
X = rng.normal(size=(200, 4))
y = X @ [2, 2, 2, 0] + X[:, 0] ** 2 + rng.normal(size=200)
model = Model.from_arrays(X, y, names=["a$b$c", "dose", "age", "noise"])
report = diagnose(model, checks=["mean", "sparsity", "beta_min"], n_jobs=1, progress=False)
report
"""


def with_saved_output(report):
    output = new_output("display_data", {"text/html": report._repr_html_()})
    return new_notebook(cells=[new_code_cell("report", outputs=[output])], metadata=KERNEL)


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    """A function that opens a notebook in a JupyterLab of our own, on loopback."""
    home, token = tmp_path_factory.mktemp("lab"), secrets.token_hex()
    folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | {name: str(home / name) for name in folders}
    environment |= {"JUPYTER_TOKEN": token, "PYTHONPATH": str(records.ROOT)}
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "--expose-app-in-browser",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
        "--LanguageServerManager.autodetect=False",
    ]
    with (home / "log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options], cwd=home, env=environment, stderr=log
        )
    context = browser.new_context(viewport={"width": 1300, "height": 2400})
    context.set_default_timeout(PATIENCE * 1000)
    try:
        address = wait_for_address(server, home)
        context.route(lambda url: not url.startswith(address), lambda route: route.abort())

        def open_notebook(name, notebook):
            nbformat.write(notebook, home / name)
            page = context.new_page()
            page.goto(f"{address}doc/tree/{name}?token={token}")
            return page

        yield open_notebook
    finally:
        context.close()
        server.terminate()
        server.wait(PATIENCE)


def wait_for_address(server, home):
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline and server.poll() is None:
        if "is running at" in (home / "log").read_text():
            return json.loads(next(home.glob("*/jpserver-*.json")).read_text())["url"]
        time.sleep(0.2)
    pytest.fail(f"JupyterLab did not start:\n{(home / 'log').read_text()}")


def run_command(page, command, **arguments):
    page.evaluate("([c, a]) => void jupyterapp.commands.execute(c, a)", [command, arguments])


def test_the_report_displays_and_a_slider_changes_the_answer(lab):
    cells = [new_code_cell(FIT), new_code_cell("report.widget()")]
    page = lab("live.ipynb", new_notebook(cells=cells, metadata=KERNEL))
    page.wait_for_function(KERNEL_IS_IDLE)
    run_command(page, "notebook:run-all-cells")
    slider = page.locator(".widget-slider", has_text="Sparsity")
    failure = page.locator('[data-mime-type="application/vnd.jupyter.stderr"]', has_text="Error")
    slider.or_(failure).first.wait_for()
    assert failure.all_inner_texts() == []
    static = page.locator(".jp-RenderedHTML .gofreport")
    assert static.locator("svg").first.is_visible()

    answer = slider.locator("xpath=..").get_by_role("status")
    assert "claim" not in answer.inner_text()
    slider.get_by_role("slider").press("ArrowRight")
    answer.filter(has_text="contradicts").wait_for()
    slider.get_by_role("slider").press("End")
    answer.filter(has_text="compatible").wait_for()

    assert "a$b$c" in static.locator("h1").inner_text()
    assert page.locator(".gofreport mjx-container").count() == 0
    run_command(page, "apputils:change-theme", theme="JupyterLab Dark")
    page.wait_for_function(
        "getComputedStyle(document.querySelector('.gofreport h1')).color == 'rgb(255, 255, 255)'"
    )
    page.close()


def test_a_repair_step_can_be_read_applied_and_undone(lab):
    cells = [new_code_cell(f"{FIT}report.widget()")]
    page = lab("repair.ipynb", new_notebook(cells=cells, metadata=KERNEL))
    page.wait_for_function(KERNEL_IS_IDLE)
    run_command(page, "notebook:run-all-cells")
    page.get_by_role("tab", name="Repair", exact=True).click()
    step = page.get_by_role("button", name="Apply", exact=True).first
    assert step.locator("xpath=..").bounding_box()["height"] < 80  # a line or two of text
    step.click()
    page.get_by_text("The repaired model").wait_for()
    page.get_by_role("button", name="Undo").click()
    page.get_by_text("The repaired model").wait_for(state="detached")
    page.close()


def test_an_untrusted_notebook_keeps_the_words_and_says_where_the_plots_went(lab):
    page = lab("untrusted.ipynb", with_saved_output(records.report()))
    text = page.locator(".jp-RenderedHTML", has_text="misses a curve").inner_text()
    assert "I(age**2)" in text and "≤ 0.002" in text and "Trust this notebook" in text
    assert "--gof" not in text and "lowest" not in text  # no style sheet, no tick labels
    page.close()


def test_an_export_keeps_the_whole_report(visit):
    report = records.report("a$b$c")
    exported, _ = HTMLExporter().from_notebook_node(with_saved_output(report))
    read = "document.querySelector('.gofreport').innerText"
    page = visit(exported)
    assert page.evaluate(read) == visit(report.to_html()).evaluate(read)
    assert page.locator(".gofreport svg").count() == 6
    assert page.locator(".gofreport svg:visible").count() == 4
