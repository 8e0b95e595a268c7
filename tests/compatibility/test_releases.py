"""What users made with a release goes on working."""

import pickle
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.mark.parametrize("program", sorted(HERE.glob("program_*.py")), ids=lambda path: path.stem)
def test_a_program_written_against_a_release_runs(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(program, run_name="__main__")
    assert (tmp_path / "report.html").exists()


def test_a_report_pickled_by_the_first_release_opens():
    report = pickle.loads((HERE / "report_0_1.pickle").read_bytes())
    assert report["variance"].status == "fail"
    assert "<svg" in report.to_html() and "HC3" in report.suggestions[0].text
