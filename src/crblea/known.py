"""Replies that were paid for before the run, read from the forms in which users keep them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import count, takewhile
from typing import Any

import numpy as np

from crblea.arrays import as_vector
from crblea.problem import Problem
from crblea.result import Result
from crblea.trials import OUTCOME, Trial, labels

_FORMS = "known must be a Result, its trials(), or (xu, xl) pairs"


def read_known(known: Any, problem: Problem) -> list[Trial]:
    """Only xu and xl are read, since the leader's functions may have changed."""
    trials, n = list[Trial](), problem.n
    for number, pair in enumerate([] if known is None else _pairs(known, problem)):
        try:
            trials.append(trial := _read_pair(pair, problem))
            if trial.xl is not None and len(trial.xl) != (n := n or len(trial.xl)):
                raise ValueError(f"xl must have {n} variables, not {len(trial.xl)}")
        except (TypeError, ValueError) as error:
            raise ValueError(f"known, at index {number}: {error}") from None
    return trials


def _pairs(known: Any, problem: Problem) -> Iterable[Any]:
    if isinstance(known, Result):
        return _of_result(known, problem)
    if hasattr(known, "columns"):
        return _of_table(known, problem)
    if isinstance(known, str | bytes) or not isinstance(known, Iterable):
        raise TypeError(f"{_FORMS}, not {known!r}; Result.load reads a saved one")
    return known.items() if isinstance(known, Mapping) else known


def _of_result(result: Result, problem: Problem) -> Iterable[Any]:
    """The answer comes first, in case a limit leaves no room for all. Early versions kept nothing else."""
    tried = (Trial(result.xu, result.xl), *result.tried) if np.isfinite(result.xu).all() else ()
    if result.upper_names and problem.upper.names:  # they may be in another order now
        return _of_table(replace(result, tried=tried).trials(), problem)
    return [each[:2] for each in tried]


def _of_table(frame: Any, problem: Problem) -> Iterable[Any]:
    """If no columns have the names or numbers of xl, it is all that are left."""
    names = problem.upper.names, problem.lower_names, problem.upper.objectives
    upper, lower, objectives = labels(problem.m, problem.n or 0, *names)
    if missing := [name for name in upper if name not in frame.columns]:
        raise ValueError(f"known has no column {missing[0]!r}; it needs {upper}, and then those of xl")
    if not lower:
        numbered = (f"xl[{index}]" for index in count())
        lower = list(takewhile(frame.columns.__contains__, numbered))
    if not lower or not set(lower) <= set(frame.columns):
        unnamed = (name for name in frame.columns if str(name).startswith("Unnamed: "))  # a CSV file's index
        lower = frame.columns.difference([*upper, *objectives, *OUTCOME, *unnamed], sort=False).tolist()
    if not lower or any(str(name).startswith("xu[") for name in lower):
        raise ValueError(f"known must have the columns {upper} and those of xl, not {list(frame.columns)}")
    return zip(frame[upper].to_numpy(), frame[lower].to_numpy(), strict=True)


def _read_pair(pair: Any, problem: Problem) -> Trial:
    if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
        raise ValueError(f"{_FORMS}, but this is no pair")
    xu, xl = pair
    xu = as_vector(xu, problem.upper.names)
    if len(xu) != problem.m or not np.isfinite(xu).all():
        raise ValueError(f"xu must be {problem.m} finite numbers, not {xu}")
    xl = as_vector(xl, problem.lower_names)
    return Trial(xu, xl if xl.size and np.isfinite(xl).all() else None)
