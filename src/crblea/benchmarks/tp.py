"""TP1-10, the problems collected by Sinha, Malo and Deb (2017). x is xu and y is xl."""

from dataclasses import replace
from math import pi

import numpy as np

from crblea.benchmarks.formulas import cosines, level, sq, total
from crblea.problem import Array, Budget, Level, Optimum, Problem


def griewank(v: Array) -> Array:
    return 1 + sq(v) / 4000 - cosines(v)


def distance(x: Array, y: Array) -> Array:
    """The leader's objective in TP9 and TP10."""
    return total(abs(x - 1)) + total(abs(y))


def ratio(x: Array, y: Array) -> Array:
    """What TP7's leader maximises and its follower minimises."""
    return (x[0] + y[0]) * (x[1] + y[1]) / (1 + x[0] * y[0] + x[1] * y[1])


def _problem(name: str, upper: Level, lower: Level, F: float, f: float) -> Problem:
    # F and f are those behind the paper's Table 6, though inexact for TP3, TP6 and TP7.
    budget = Budget(2500, 350, 250, 25)
    return Problem(upper, lower, name=name, budget=budget, optimum=Optimum(F, f), paper_protocol=True)


_TP2_UPPER = level(
    lambda x, y: 2 * (x[0] + x[1]) - 3 * (y[0] + y[1]) - 60,
    [(0, 50)] * 2,
    lambda x, y: [x[0] + x[1] + y[0] - 2 * y[1] - 40],
)
_TP2_LOWER = Level(
    lambda x, y: sq(y - x + 20), [(-10, 20)] * 2, constraints=lambda x, y: 10 - x + 2 * y, vectorized=True
)

_PROBLEMS = (
    _problem(
        "tp1",
        level(
            lambda x, y: (x[0] - 30) ** 2 + (x[1] - 20) ** 2 - 20 * y[0] + 20 * y[1],
            [(-30, 30), (-30, 15)],
            lambda x, y: [30 - x[0] - 2 * x[1], x[0] + x[1] - 25],
        ),
        Level(lambda x, y: sq(x - y), [(0, 10)] * 2, vectorized=True),
        F=225.0,
        f=100.0,
    ),
    _problem("tp2", _TP2_UPPER, _TP2_LOWER, F=0.0, f=100.0),
    _problem(
        "tp3",
        level(
            lambda x, y: -(x[0] ** 2) - 3 * x[1] ** 2 - 4 * y[0] + y[1] ** 2,
            [(0, 10)] * 2,
            lambda x, y: [x[0] ** 2 + 2 * x[1] - 4],
        ),
        level(
            lambda x, y: 2 * x[0] ** 2 + y[0] ** 2 - 5 * y[1],
            [(0, 10)] * 2,
            lambda x, y: [
                -3 - x[0] ** 2 + 2 * x[0] - x[1] ** 2 + 2 * y[0] - y[1],
                4 - x[1] - 3 * y[0] + 4 * y[1],
            ],
        ),
        F=-18.6787,
        f=-1.0156,
    ),
    _problem(
        "tp4",
        level(lambda x, y: -8 * x[0] - 4 * x[1] + 4 * y[0] - 40 * y[1] - 4 * y[2], [(0, 1)] * 2),
        level(
            lambda x, y: x[0] + 2 * x[1] + y[0] + y[1] + 2 * y[2],
            [(0, 1)] * 3,
            lambda x, y: [
                y[1] + y[2] - y[0] - 1,
                2 * x[0] - y[0] + 2 * y[1] - y[2] / 2 - 1,
                2 * x[1] + 2 * y[0] - y[1] - y[2] / 2 - 1,
            ],
        ),
        F=-29.2,
        f=3.2,
    ),
    _problem(
        "tp5",
        level(
            lambda x, y: 0.1 * (x[0] ** 2 + x[1] ** 2) - 3 * y[0] - 4 * y[1] + (y[0] ** 2 + y[1] ** 2) / 2,
            [(0, 10)] * 2,
        ),
        level(
            lambda x, y: (
                y[0] * (y[0] / 2 + 3 * y[1] - x[0] + 2 * x[1]) + y[1] * (5 * y[1] + 3 * (x[0] - x[1]))
            ),
            [(0, 10)] * 2,
            lambda x, y: [y[1] - 0.333 * y[0] - 2, y[0] - 0.333 * y[1] - 2],
        ),
        F=-3.6,
        f=-2.0,
    ),
    _problem(
        "tp6",
        # x[1] is unused, but the paper's runs search it too.
        level(lambda x, y: (x[0] - 1) ** 2 + 2 * y[0] - 2 * x[0], [(0, 2)] * 2),
        level(
            lambda x, y: (2 * y[0] - 4) ** 2 + (2 * y[1] - 1) ** 2 + x[0] * y[0],
            [(0, 2)] * 2,
            lambda x, y: [
                4 * x[0] + 5 * y[0] + 4 * y[1] - 12,
                4 * y[1] - 4 * x[0] - 5 * y[0] + 4,
                4 * x[0] - 4 * y[0] + 5 * y[1] - 4,
                4 * y[0] - 4 * x[0] + 5 * y[1] - 4,
            ],
        ),
        F=-1.20987,
        f=7.61728,
    ),
    _problem(
        "tp7",
        level(
            lambda x, y: -ratio(x, y), [(0, 10)] * 2, lambda x, y: [x[0] ** 2 + x[1] ** 2 - 100, x[0] - x[1]]
        ),
        level(ratio, [(0, 1), (0, 10)], lambda x, y: [y[0] - x[0], y[1] - x[1]]),
        F=-1.96146,
        f=1.96146,
    ),
    _problem(
        "tp8",
        replace(_TP2_UPPER, objective=lambda x, y: abs(_TP2_UPPER.objective(x, y))),
        _TP2_LOWER,
        F=0.0,
        f=100.0,
    ),
    _problem(
        "tp9",
        Level(distance, [(-1, 1)] * 5, vectorized=True),
        Level(lambda x, y: np.exp(griewank(y) * sq(x)), [(-pi, pi)] * 5, vectorized=True),
        F=0.0,
        f=1.0,
    ),
    _problem(
        "tp10",
        Level(distance, [(-1, 1)] * 10, vectorized=True),
        Level(lambda x, y: np.exp(griewank(x * y)), [(-pi, pi)] * 10, vectorized=True),
        F=0.0,
        f=1.0,
    ),
)

TP = {problem.name: problem for problem in _PROBLEMS}
