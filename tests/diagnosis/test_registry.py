"""A new check is one file and one line."""

import pkgutil
import re
import runpy
from importlib import import_module
from pathlib import Path

import numpy as np

import gofreport.checks
from gofreport import Report
from gofreport.diagnosis.registry import CHECKS
from tests.checks.fits import F, coin, diagnose, glm, normal_frame, ols

MANUAL = Path(__file__).parents[2] / "docs" / "architecture.md"
FOLDERS = {"model": "fit", "caution": "cautions", "info": "coefficients"}


def test_every_check_is_registered_and_filed_under_its_kind_and_key():
    found = {}
    for module in pkgutil.walk_packages(gofreport.checks.__path__, "gofreport.checks."):
        if check := getattr(import_module(module.name), "CHECK", None):
            assert module.name == f"gofreport.checks.{FOLDERS[check.kind]}.{check.key}"
            found[check.key] = check
    assert found == CHECKS


def test_the_manuals_new_check_takes_part_in_everything(tmp_path, monkeypatch):
    (code,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
    (tmp_path / "symmetry.py").write_text(code)
    monkeypatch.setitem(CHECKS, "symmetry", runpy.run_path(tmp_path / "symmetry.py")["CHECK"])
    data, eta, rng = normal_frame()
    skewed = diagnose(ols("y ~ x + z", data.assign(y=eta + rng.exponential(size=len(data)))))
    assert skewed["symmetry"].status == "fail"
    assert skewed["symmetry"].adjusted_pvalue > skewed["symmetry"].pvalue
    assert "lopsided" in Report.from_json(skewed.to_json()).to_html()
    curved = diagnose(ols("y ~ x + z", data.assign(y=np.square(data.x) + rng.normal(size=300) / 3)))
    assert curved["symmetry"].cause == "mean"
    binary = diagnose(glm("y ~ x", data.assign(y=coin(eta, rng)), F.Binomial()))
    assert binary["symmetry"].status == "skipped"
