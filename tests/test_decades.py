"""Bounds over many decades. Each problem is written so that its best F is 0.2."""

import numpy as np
import pytest
from numpy import exp, log10
from posed import level
from pytest import approx
from scipy.optimize import LinearConstraint

from crblea import Problem, check_follower, load_ranker, minimize
from crblea.evaluation.decades import scale_follower
from crblea.evaluation.evaluator import Evaluator

WIDE, PLAIN = [(1e-8, 1e2)], [(-2, 2)]


def seen_through(view, bounds=WIDE):
    """The follower wants view(xl) = xu / 2."""
    return Problem(
        level(lambda x, y: (x[0] - 1) ** 2 + view(y[0]) ** 2, PLAIN),
        level(lambda x, y: (view(y[0]) - x[0] / 2) ** 2, bounds),
    )


def ridge(lower):
    """The leader's weight, best at 1e-5, acts on F through the reply alone."""
    return Problem(level(lambda x, y: 0.2 + 10 * (y[0] - 0.5) ** 2, WIDE), lower)


PROBLEMS = {
    "rate": seen_through(lambda y: log10(y) + 5),
    "high rate": seen_through(lambda y: log10(y) - 1),
    "negative rate": seen_through(lambda y: log10(-y) + 5, [(-1e2, -1e-8)]),
    "small amount": seen_through(lambda y: 1e5 * y - 2),
    "large amount": seen_through(lambda y: y / 10 - 6),
    "decay": seen_through(lambda y: 10 * exp(-1e4 * y) - 5),
    "weight": ridge(level(lambda x, y: 1e-5 * (y[0] - 1) ** 2 + x[0] * y[0] ** 2, PLAIN)),
    "weight, with respond": ridge(lambda xu: 1e-5 / (1e-5 + xu)),
    "both low": Problem(
        level(lambda x, y: 0.2 + (log10(y[0]) + 5) ** 2, WIDE),
        level(lambda x, y: (y[0] / x[0] - 1) ** 2, WIDE),
    ),
    "both high": Problem(
        level(lambda x, y: 0.2 + (y[0] / 10 - 5) ** 2, WIDE), level(lambda x, y: (y[0] - x[0]) ** 2, WIDE)
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_optimum_is_found_wherever_it_lies(name):
    assert approx(0.2, abs=1e-5) == minimize(PROBLEMS[name], max_evals=3000).F


def test_the_check_sees_the_low_decades():
    check = check_follower(PROBLEMS["rate"], [0], [1e-2])
    assert (check.gap, *check.xl) == approx((9, 1e-5), rel=1e-4)


@pytest.mark.parametrize(
    ("objective", "options", "logarithmic"),
    [
        (lambda x, y: y[0] + 2 * y[1] + y[2], {}, [0, 0, 0]),
        (lambda x, y: (y[0] - 60) ** 2 + log10(y[1]) ** 2 + 1600 / y[2] + y[2], {}, [0, 1, 0]),
        (
            lambda x, y: (log10(y) ** 2).sum(axis=0),
            {"constraints": LinearConstraint([1, 1, 0], ub=5)},
            [0, 0, 1],
        ),
    ],
)
def test_each_variable_gets_its_own_scale_and_what_is_linear_stays_so(objective, options, logarithmic):
    evaluator = Evaluator(Problem(PROBLEMS["rate"].upper, level(objective, WIDE * 3, **options)))
    scale_follower(evaluator)
    assert evaluator.lower_box.logarithmic.tolist() == logarithmic


def test_a_start_and_a_saved_ranker_keep_the_users_units(tmp_path):
    problem, options = PROBLEMS["weight, with respond"], {"solver": "bl_cmaes", "ranker": "sliding"}
    assert minimize(problem, x0=[1e-5], max_solves=40, **options).xu.tolist() == [1e-5]
    minimize(problem, max_solves=40, **options).scorer.save(tmp_path / "ranker.pt")
    assert np.argmax(load_ranker(tmp_path / "ranker.pt")([[1e-8], [1e-5], [1e-2]])) == 1
