"""Imports point one way and form no circle, and only the engines touch a solver library."""

import ast
import graphlib
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
# Each may import those on earlier lines, and itself.
LAYERS = [
    ["cblib_reader", "problem", "options", "progress", "selection"],
    ["result", "sparse"],
    ["cones", "core", "engines"],
    ["model"],
    ["structure"],
    ["presolve"],
    ["run"],
    ["relaxations"],
    ["subproblems"],
    ["heuristics"],
    ["outer"],
    ["search"],
    ["parallel", "checkpoint"],
    ["driver"],
    ["solver"],
    ["interfaces"],
    ["batch", "nonconvex"],
    ["learn"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
ENTRY_POINTS = {"pajapy", "pajapy.__main__"}
SOLVER_LIBRARIES = {"clarabel", "daqp", "ecos", "highspy", "pyscipopt", "scs"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted([*ROOT.glob("pajapy/**/*.py"), *ROOT.glob("cblib_reader/*.py")])
}


def imported(module):
    """Wherever the import stands: in a function, or for type checking alone."""
    path = MODULES[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = f"{package}.{node.module}" if node.level else node.module
            for alias in node.names:
                yield name if (name := f"{source}.{alias.name}") in MODULES else source


def layer(module):
    return module.removeprefix("pajapy.").split(".")[0]


@pytest.mark.parametrize("module", sorted(MODULES.keys() - ENTRY_POINTS))
def test_imports_point_one_way(module):
    own = layer(module)
    assert own in LEVEL, "a new package needs its place in LAYERS"
    for other in imported(module):
        library = other.split(".")[0]
        assert other not in ENTRY_POINTS
        if other in MODULES:
            assert layer(other) == own or LEVEL[layer(other)] < LEVEL[own], other
        assert library not in SOLVER_LIBRARIES or own == "engines", other
        assert library != "cvxpy" or LEVEL[own] >= LEVEL["interfaces"], other


def test_no_imports_form_a_circle():
    graph = {module: set(imported(module)) & MODULES.keys() for module in MODULES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == MODULES.keys()


@pytest.mark.parametrize("module", [m for m, path in MODULES.items() if path.stem == "__init__"])
def test_a_package_says_what_it_is_for(module):
    text = ast.get_docstring(ast.parse(MODULES[module].read_text(encoding="utf-8")))
    assert len(text.split()) > 3 and not text.startswith("Private")


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name
        for module, path in MODULES.items()
        if module.startswith("pajapy")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []
