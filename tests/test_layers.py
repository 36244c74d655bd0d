import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

import parnoise as pn
from tests.helpers import ROOT

ROWS = [
    {"exceptions", "_advice", "_checks", "_parallel", "_typing", "_version", "_words", "storage"},
    {"_docstrings", "_estimator", "_many", "_tables", "core"},
    {"data"},
    {"_specification"},
    {"process", "baseline"},
    {"io"},
    {"diagnostics", "screening"},
    {"model"},
    {"results"},
    {"estimators"},
    {"network", "evaluation"},
    {"__init__"},
    {"plots", "reporting"},
    {"cli"},
    {"__main__"},
]
RANK = {name: rank for rank, names in enumerate(ROWS) for name in names}
PACKAGE = ROOT / "parnoise"
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
}
TREES["__init__"] = ast.parse(
    (PACKAGE / "__init__.pyi")
    .read_text()
    .split("as plots")[1]
    .replace("from .rep", "#")
    .replace(" .", " parnoise.")
)
# These extend today's records by a stored model's rules. A pickle finds them by their tags.
KEPT = ["storage._old_rules"]
TREES = {module: tree for module, tree in TREES.items() if module not in KEPT}


def room(module):
    return module.split(".")[0]


def imports(module):
    """Yield the dotted name of all that a module imports, inside functions too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def own_imports(module):
    for top, *parts in (name.split(".") for name in imports(module)):
        if top == "parnoise":
            paths = [parts, [*parts, "__init__"], parts[:-1], [*parts[:-1], "__init__"]]
            yield next(name for name in map(".".join, paths) if name in TREES)


@pytest.mark.parametrize("module", TREES)
def test_imports_point_only_down(module):
    for other in own_imports(module):
        assert RANK[room(other)] <= RANK[room(module)]
        if room(module) in ("cli", "plots") and room(other) != room(module):
            allowed = "__init__", "exceptions", "plots", "_advice", "_words", "storage._archive"
            allowed += ("io._reader",)  # for a regressor of labels
            assert other.removesuffix(".__init__") in allowed or room(other) == "reporting"
        if room(module) == "io":
            assert room(other) in {"io", "data", *ROWS[0]}
    if room(module) == "core":
        assert not {"pandas", "sklearn", "statsmodels"} & set(map(room, imports(module)))


def test_the_command_s_help_loads_no_library():
    command = [sys.executable, "-X", "importtime", "-m", "parnoise", "--help"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "argparse" in loaded
    assert "numpy" not in loaded


def test_nothing_imports_the_rules_of_stored_models():
    names = {name for module in TREES for name in imports(module)}
    assert not [name for name in names for module in KEPT if module in name]


def test_no_circle_of_modules_rooms_or_folders():
    graph = {module: set(own_imports(module)) for module in TREES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(TREES)
    for depth in (1, 2):
        folders = {}
        for module, others in graph.items():
            own, *rest = (".".join(name.split(".")[:depth]) for name in (module, *others))
            folders.setdefault(own, set()).update(set(rest) - {own})
        TopologicalSorter(folders).prepare()


def test_no_room_reads_the_private_attributes_of_another():
    defined, read = set(), set()
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                defined.add((room(module), node.name))
            elif isinstance(node, ast.Attribute) and node.attr[0] == "_" and node.attr[-1] != "_":
                own = getattr(node.value, "id", None) == "self"
                (defined if own else read).add((room(module), node.attr))
    assert {name for _, name in read - defined} <= {
        "_asdict",
        "_fields",
        "_getframe",
        "_make",
        "_replace",
    }


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "api.rst").read_text().split()
    names = [*pn.__all__, *(f"plots.{name}" for name in pn.plots.__all__)]
    assert [name for name in names if name not in reference] == ["__version__"]
