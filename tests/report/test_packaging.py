import os
import subprocess
import sys
import zipfile

from tests.report import records

SCRIPT = """
import sys, gofreport
from gofreport.report.page import template_folder
gofreport.Report.from_json("saved.json").to_html("page.html")
print(template_folder())
"""


def test_a_wheel_renders_from_its_own_templates(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=records.ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert (site / "gofreport" / "py.typed").exists() and not (site / "templates").exists()

    for unrelated in (site / "templates", tmp_path / "templates"):
        unrelated.mkdir()
        for template in (records.ROOT / "templates").iterdir():
            (unrelated / template.name).write_text("not ours")
    records.report().to_json(tmp_path / "saved.json")
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert run.stdout.strip() == str((site / "gofreport" / "templates").resolve()), run.stderr
    assert (tmp_path / "page.html").read_text(encoding="utf-8") == records.report().to_html()
