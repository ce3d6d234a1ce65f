"""Searches as generators, so that several can advance together and keep parallel workers busy.

A search yields the points that it wants evaluated, is sent their values, and returns what it found.
"""

from collections.abc import Generator, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from crblea.evaluation.evaluator import Evaluator
from crblea.evaluation.units import Values
from crblea.problem import Array

T = TypeVar("T")


class Request(NamedTuple):
    level: str
    xu: Array
    xl: Array


Search = Generator[Request, Values, T]


def drive(evaluator: Evaluator, search: Search[T]) -> T:
    """Run a search to its end."""
    values: Any = None
    while True:
        try:
            level, xu, xl = search.send(values)
        except StopIteration as end:
            return end.value
        evaluate = evaluator.upper if level == "upper" else evaluator.lower
        values = evaluate(evaluator.upper_box.from_unit(xu), evaluator.lower_box.from_unit(xl))


def together(searches: Iterable[Search[T]]) -> Search[list[T]]:
    """One search that makes the requests of many in common batches."""
    searches = list(searches)
    found: dict[int, T] = {}
    waiting: dict[int, Request] = {}

    def resume(index: int, values: Any) -> None:
        try:
            waiting[index] = searches[index].send(values)
        except StopIteration as end:
            waiting.pop(index, None)
            found[index] = end.value

    for index in range(len(searches)):
        resume(index, None)
    while waiting:
        level = min(request.level for request in waiting.values())  # "lower" first: it has more to do
        served = {index: request for index, request in waiting.items() if request.level == level}
        _, xu, xl = zip(*served.values(), strict=True)
        values = yield Request(level, np.concatenate(xu), np.concatenate(xl))
        start = 0
        for index, request in served.items():
            rows = slice(start, start := start + len(request.xu))
            resume(index, Values(values.objective[rows], values.violation[rows], values.constraints[rows]))
    return [found[index] for index in range(len(searches))]
