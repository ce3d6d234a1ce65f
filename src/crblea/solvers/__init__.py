"""The solvers. Each is a frozen dataclass of settings, in a module that loads when it is first used."""

from importlib import import_module
from typing import Any

from crblea.population import Answers
from crblea.solvers.base import Solver

_CLASSES = {
    "bl_cmaes": "BlCmaes",
    "tlea_cmaes": "TleaCmaes",
    "tlea_de": "TleaDe",
    "motea": "Motea",
    "boc": "Boc",
    "frugal": "Frugal",
}
SOLVERS = tuple(_CLASSES)
_MODULES = {cls: f"nested.{name}" for name, cls in _CLASSES.items()} | {
    "Frugal": "frugal",
    "NestedSolver": "nested.loop",
    "ScipyNested": "scipy_nested",
    "Tasks": "nested.tasks",
}

__all__ = ["SOLVERS", "Answers", "Solver", "solver_named"]


def solver_named(name: str) -> Solver:
    return __getattr__(_CLASSES[name])()


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
