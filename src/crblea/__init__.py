"""Black-box bilevel optimisation in few evaluations."""

from typing import TYPE_CHECKING, Any

from crblea.benchmarks import benchmark
from crblea.evaluation.calls import EvaluationError
from crblea.optimize import minimize
from crblea.problem import Budget, Level, Optimum, Problem
from crblea.ranking import load_ranker
from crblea.result import Result

if TYPE_CHECKING:
    from crblea.check import check_follower

__version__ = "0.1.0"
__all__ = [
    "Budget",
    "EvaluationError",
    "Level",
    "Optimum",
    "Problem",
    "Result",
    "benchmark",
    "check_follower",
    "load_ranker",
    "minimize",
]


def __getattr__(name: str) -> Any:
    if name != "check_follower":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from crblea.check import check_follower  # it loads SciPy and Numba, which takes a second

    return check_follower
