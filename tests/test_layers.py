"""Data flows one way: a package imports only from those before it."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import gofreport

LAYERS = ["runtime", "model", "adapters", "solvers", "stats", "checks", "report", "_diagnose"]
# The only layers that may import each library.
HOMES = {"numba": {"solvers"}, "statsmodels": {"adapters"}, "matplotlib": {"report"}}
PACKAGE = Path(gofreport.__file__).parent


def imported_modules(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "relative imports would escape this check"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def violations(layer, source):
    allowed = {*LAYERS[: LAYERS.index(layer) + 1], "__version__"}
    for module in imported_modules(source):
        top, *rest = module.split(".")
        if (top == "gofreport" and rest[0] not in allowed) or layer not in HOMES.get(top, LAYERS):
            yield module


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_follow_the_layer_order(layer):
    files = [*PACKAGE.glob(f"{layer}/**/*.py"), *PACKAGE.glob(f"{layer}.py")]
    assert files
    found = {path.name: list(violations(layer, path.read_text("utf-8"))) for path in files}
    assert {name: modules for name, modules in found.items() if modules} == {}


def test_a_backward_import_is_caught():
    source = "def f():\n    from gofreport.checks import mean\n    import numba"
    assert list(violations("stats", source)) == ["gofreport.checks.mean", "numba"]


def test_importing_the_package_loads_no_numerical_library():
    code = "import sys, gofreport; print('numpy' in sys.modules)"
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert result.stdout.strip() == "False"
