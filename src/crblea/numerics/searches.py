"""Searches as generators, so that several can advance together and keep parallel workers busy.

A search yields the points that it wants evaluated, is sent their values, and returns what it found.
"""

from collections.abc import Generator, Iterable
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import numpy as np

from crblea.numerics import Array

T = TypeVar("T")


class Values(NamedTuple):
    """A function's values at k points in the solvers' units, always to be minimised.

    A failed evaluation has infinite `objective` and `violation`. A local solver should bring `constraints`,
    (k, p), to 0 or below, which is just inside what counts as feasible. An equality is two of them.
    """

    objective: Array
    violation: Array
    constraints: Array


class Request(NamedTuple):
    """Asks for the named function at stacked `points`, each with a row of its `parameters`."""

    function: str
    parameters: Array
    points: Array


Search = Generator[Request, Any, T]


def at_once(found: T) -> Search[T]:
    """The search that needs no evaluation."""
    yield from ()
    return found


def asked(request: Request) -> Search[Any]:
    """The search of one request."""
    return (yield request)


def together(searches: Iterable[Search[T]], batch: int = 1) -> Search[list[T]]:
    """One search that makes the requests of many at once. Those that would overflow a full `batch` wait."""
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
        # The dearest comes last, when all searches that need it are waiting for it.
        function = min(
            (each.function for each in waiting.values()), key=lambda name: (name == "respond", name)
        )
        served = {index: request for index, request in waiting.items() if request.function == function}
        if function == "respond":
            served = _in_full_batches(served, batch)
        _, parameters, points = zip(*served.values(), strict=True)
        values = yield Request(function, np.concatenate(parameters), np.concatenate(points))
        start = 0
        for index, request in served.items():
            resume(index, _rows(values, slice(start, start := start + len(request.points))))
    return [found[index] for index in range(len(searches))]


def _in_full_batches(requests: dict[int, Request], batch: int) -> dict[int, Request]:
    ends = np.cumsum([len(each.points) for each in requests.values()])
    count = np.count_nonzero(ends <= ends[-1] - ends[-1] % batch)
    return dict(islice(requests.items(), int(count) or None))


def _rows(values: Values | Array, rows: slice) -> Values | Array:
    return Values(*(part[rows] for part in values)) if isinstance(values, Values) else values[rows]
