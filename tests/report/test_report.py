import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gofreport.report.phrases import pvalue_text
from gofreport.report.report import Report
from tests.report import records


def test_findings_are_reached_by_key_and_in_order():
    report = records.report()
    assert [finding.key for finding in report][:3] == ["mean", "zeros", "dispersion"]
    assert len(report) == 7
    assert report["zeros"].status == "minor"
    assert "mean" in report and report["mean"] in report
    assert "calibration" not in report and 3 not in report
    assert (report.status, report.pvalue) == ("fail", 0.002)
    assert report.suggestions[0].term == "I(age**2)"


def test_an_unknown_key_lists_the_keys_and_the_nearest():
    with pytest.raises(
        KeyError, match=r"no check 'varience'.*mean, zeros.*Did you mean 'variance'"
    ):
        records.report()["varience"]


def test_frame_has_a_numeric_row_for_each_finding():
    frame = records.report().to_frame()
    assert list(frame.index) == [finding.key for finding in records.report()]
    assert frame.loc["mean", ["status", "pvalue", "effect"]].tolist() == ["fail", 0.001, 0.12]
    assert frame["statistic"].dtype == float and np.isnan(frame.loc["outliers", "pvalue"])
    assert records.report(findings=()).to_frame().empty


def test_text_leads_with_the_verdict_and_covers_every_check():
    report = records.report()
    text = str(report)
    assert text.splitlines()[0] == "The model misses a curve in age."
    assert all(finding.label in text for finding in report)
    assert "+ I(age**2)" in text and "The rows have no time index." in text
    assert text == repr(report)


def test_a_flag_beside_a_large_pvalue_is_explained():
    odd = records.finding("influence", "minor", kind="caution", pvalue=0.41)
    findings = (*records.diagnosis().findings, odd)
    note = "The flag on Influence does not rest on the p-value alone"
    assert note in " ".join(str(records.report(findings=findings)).split())
    assert "The flag on" not in str(records.report())


def test_text_cannot_drive_a_terminal():
    text = str(records.report("\x1b[2Jage\ud800"))
    assert "\x1b" not in text and r"\x1b[2Jage" in text
    assert text.encode()


def test_a_pickle_leaves_the_explorer_behind():
    report = Report(records.diagnosis(), explorer=lambda: "cannot be pickled")
    assert pickle.loads(pickle.dumps(report)).to_json() == report.to_json()


def test_text_and_json_load_no_drawing_library_and_plots_no_pyplot():
    script = (
        "import sys; from tests.report.records import report; r = report(); str(r); r.to_json();"
        "print([m for m in ('matplotlib', 'jinja2', 'ipywidgets') if m in sys.modules]);"
        "r.to_html(); r.plot('mean'); print('matplotlib.pyplot' in sys.modules)"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=records.ROOT, capture_output=True, text=True, check=True
    )
    assert run.stdout.split() == ["[]", "False"]


@pytest.mark.parametrize(
    ("pvalue", "is_bound", "text"),
    [
        (None, False, ""),
        (0.0, False, "< 0.0001"),
        (0.00012, False, "0.00012"),
        (0.05, False, "0.050"),
        (1.0, False, "> 0.99"),
        (0.002, True, "≤ 0.002"),
        (1 / 301, True, "≤ 0.0034"),
    ],
)
def test_pvalue_wording(pvalue, is_bound, text):
    assert pvalue_text(pvalue, is_bound) == text


@settings(derandomize=True, deadline=None)
@given(st.floats(0, 1), st.booleans())
def test_a_shown_pvalue_is_never_zero_and_never_untrue(pvalue, is_bound):
    *sign, number = pvalue_text(pvalue, is_bound).split()
    shown = float(number)
    assert shown > 0
    holds = {"<": pvalue < shown, "≤": pvalue <= shown * (1 + 1e-6), ">": pvalue > shown}
    assert holds[sign[0]] if sign else shown == pytest.approx(pvalue, rel=0.05)
