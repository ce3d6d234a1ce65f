"""Black-box bilevel optimisation in few evaluations."""

from crblea.benchmarks import benchmark
from crblea.evaluation.calls import EvaluationError
from crblea.optimize import minimize
from crblea.problem import Budget, Level, Optimum, Problem
from crblea.ranking import load_ranker
from crblea.result import Result
from crblea.verification import check_follower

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
