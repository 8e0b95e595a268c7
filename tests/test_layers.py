"""Data flows one way: a package imports only from those before it."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import gofreport

LAYERS = [
    "_version",
    "runtime",
    "model",
    "adapters",
    "scripts",
    "solvers",
    "inference",
    "fits",
    "stats",
    "repair",
    "checks",
    "diagnosis",
    "report",
    "_diagnose",
]
# The only layers that may import each library.
HOMES = {"numba": {"solvers"}, "statsmodels": {"adapters"}, "matplotlib": {"report"}}
PACKAGE = Path(gofreport.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path.read_text("utf-8")
    for path in PACKAGE.rglob("*.py")
}
CHECKS = {name: source for name, source in SOURCES.items() if name.startswith("gofreport.checks.")}


def imported_modules(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "relative imports would escape this check"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def violations(layer, source):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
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


def own_imports(source):
    """The package's modules that `source` imports, also inside functions or only for typing."""
    names = set(imported_modules(source))
    return (names | {name.rpartition(".")[0] for name in names}) & set(SOURCES)


def test_every_package_is_a_layer():
    assert {name.split(".")[1] for name in SOURCES} == {*LAYERS, "__init__"}


def test_there_is_no_import_circle():
    graph = {name: own_imports(source) for name, source in SOURCES.items()}
    assert "gofreport.fits.interface" in graph["gofreport.checks.context"]
    TopologicalSorter(graph).prepare()  # raises on a circle, and names it


def test_no_check_imports_another_or_a_concrete_fit():
    checks = {name for name, source in CHECKS.items() if "\nCHECK = " in source}
    concrete = {name for name in SOURCES if name.startswith("gofreport.fits.glm")}
    assert len(checks) > 10 and concrete
    found = {name: own_imports(source) & (checks | concrete) for name, source in CHECKS.items()}
    assert {name: modules for name, modules in found.items() if modules} == {}


def test_no_check_asks_for_a_family_by_name():
    families = "gofreport.model.families."
    for name, source in CHECKS.items():
        assert "family.name" not in source, name
        imported = {module for module in imported_modules(source) if module.startswith(families)}
        assert imported <= {families + "Support"}, name


def test_a_backward_import_is_caught():
    source = "def f():\n    from gofreport.checks import mean\n    import numba"
    assert list(violations("stats", source)) == ["gofreport.checks.mean", "numba"]


def test_importing_the_package_loads_no_numerical_library():
    code = "import sys, gofreport; print('numpy' in sys.modules)"
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert result.stdout.strip() == "False"
