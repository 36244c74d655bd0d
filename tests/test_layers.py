import ast

import pytest

import parnoise as pn
from tests.helpers import ROOT

LAYERS = [
    {"exceptions", "_checks", "_version"},
    {"core"},
    {"data", "process"},
    {"results", "diagnostics"},
    {"estimators"},
    {"__init__", "cli", "plots", "__main__"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
PACKAGE = ROOT / "parnoise"
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))


def imports(module):
    for node in ast.walk(ast.parse((PACKAGE / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module.split(".")
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("module", MODULES, ids=str)
def test_imports_point_only_down(module):
    layer = module.parts[0].removesuffix(".py")
    for top, *rest in imports(module):
        if top == "parnoise":
            assert RANK[rest[0] if rest else "__init__"] <= RANK[layer]
            if layer in ("cli", "plots") and rest[:1] != [layer]:
                assert not any(part.startswith("_") for part in rest)
        assert layer != "core" or top not in ("pandas", "sklearn", "statsmodels")


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "api.rst").read_text().split()
    names = [*pn.__all__, *(f"plots.{name}" for name in pn.plots.__all__)]
    assert [name for name in names if name not in reference] == ["__version__"]
