"""Imports point one way. Lazy and typing imports count too."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import crblea

ROOT = Path(crblea.__file__).parent
# A package may import only from those before it. The modules at the top level lie in between.
PACKAGES = [
    "numerics",
    "milp",
    "evaluation",
    "followers",
    "ranking",
    "search",
    "solvers",
    "experiment",
    "report",
]
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = (f"{node.module}.{each.name}" for each in node.names)
            yield from (name if name in MODULES else node.module for name in names)


GRAPH = {name: set(imports(path)) & MODULES.keys() for name, path in MODULES.items()}


def reached(package):
    """The packages and top-level modules that a package imports directly."""
    inside = [name for name in GRAPH if f"{name}.".startswith(f"crblea.{package}.")]
    assert inside
    return {f"{other}.".split(".")[1] for name in inside for other in GRAPH[name]}


def test_there_is_no_cycle():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(MODULES)


@pytest.mark.parametrize("package", PACKAGES[:-1])
def test_a_package_imports_none_above_it(package):
    assert not reached(package) & set(PACKAGES[PACKAGES.index(package) + 1 :])


def test_numerics_stand_alone():
    assert reached("numerics") == {"numerics"}


def test_importing_the_library_loads_no_heavy_tool():
    code = "import sys, crblea; print(*{'hydra', 'mlflow', 'dvc', 'torch'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
