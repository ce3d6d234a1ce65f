"""Black-box bilevel optimisation in few evaluations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crblea.benchmarks import benchmark
from crblea.evaluation.calls import EvaluationError
from crblea.front import Front
from crblea.linear import Linear
from crblea.optimize import minimize
from crblea.optimizer import Optimizer
from crblea.problem import Budget, Level, Optimum, Problem
from crblea.ranking import load_ranker
from crblea.result import Result

if TYPE_CHECKING:
    from crblea.check import check_follower
    from crblea.mps import read_mps

__version__ = "0.1.0"
__all__ = [
    "Budget",
    "EvaluationError",
    "Front",
    "Level",
    "Linear",
    "Optimizer",
    "Optimum",
    "Problem",
    "Result",
    "benchmark",
    "check_follower",
    "load_ranker",
    "minimize",
    "read_mps",
]
_LAZY = {"check_follower": "crblea.check", "read_mps": "crblea.mps"}  # they load SciPy, which takes a second


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)
