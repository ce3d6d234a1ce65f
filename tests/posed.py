"""Small problems as a user would pose them, for the tests of the library."""

import os
from dataclasses import replace
from itertools import cycle, islice, product

import numpy as np
import pytest

from crblea import Level, Problem
from crblea.ranking import RANKERS
from crblea.solvers import SOLVERS

every_solver = pytest.mark.parametrize("solver", SOLVERS)
RESEED = int(os.environ.get("RESEED", "0"))


def generator(seed):
    """For a search or a noise. RESEED=N gives it other numbers, to show a test that passes by luck."""
    return np.random.default_rng([seed, RESEED] if RESEED else seed)


def every_method(test, solvers=SOLVERS):
    """Each solver, in turn alone and under the quickest ranker; with EVERY_RANKER=1, under all of them."""
    rankers = islice(cycle(["sliding", None]), len(test.__name__) % 2, None)  # the turn varies by test
    methods = (
        product(SOLVERS, [None, *RANKERS])
        if os.getenv("EVERY_RANKER")
        else (method for method in zip(SOLVERS, rankers, strict=False) if method[0] in solvers)
    )
    cases = [
        pytest.param({"solver": name, "ranker": ranker}, id=f"{name}-{ranker}") for name, ranker in methods
    ]
    return pytest.mark.parametrize("method", cases)(test)


def two_methods(test):
    """For a slow test: `frugal` and one of the paper's five, which varies by test."""
    return every_method(test, ["frugal", SOLVERS[len(test.__name__) % 5]])


def level(objective, bounds, **options):
    """A vectorised level whose functions may write xu[0] for the first variable of all points."""

    def stacked(function):
        return lambda xu, xl: function(xu.T, xl.T)

    options |= {
        name: stacked(options[name]) for name in ("constraints", "equalities") if callable(options.get(name))
    }
    return Level(stacked(objective), bounds, vectorized=True, **options)


def plain():
    """The follower copies the leader, whose best choice is then 0.5, with F = 0.5."""
    return Problem(
        level(lambda xu, xl: (xu[0] - 1) ** 2 + xl[0] ** 2, [(-2, 2)]),
        level(lambda xu, xl: (xl[0] - xu[0]) ** 2, [(-2, 2)]),
    )


def copied(F, m=1, **options):
    """A leader over the unit box whose follower copies xu, so that F(xl) is all there is to it."""
    box = [(0, 1)] * m
    return Problem(Level(lambda x, y: F(y), box, **options), Level(lambda x, y: ((y - x) ** 2).sum(), box))


def bowl(y, centre=0.4):
    return ((y - centre) ** 2).sum()


def wrapped(problem, wrapper, vectorized=False):
    """The problem with `wrapper(name, objective, xu, xl)` in place of each objective."""

    def changed(name):
        old = getattr(problem, name)
        return replace(
            old, objective=lambda xu, xl: wrapper(name, old.objective, xu, xl), vectorized=vectorized
        )

    return replace(problem, upper=changed("upper"), lower=changed("lower"))


def counted(problem, vectorized=False):
    calls = {"upper": 0, "lower": 0}

    def wrapper(name, objective, xu, xl):
        calls[name] += len(np.atleast_2d(xu))
        return objective(xu, xl)

    return wrapped(problem, wrapper, vectorized), calls


def patchy():
    """`plain`, with NaN and None in parts of the box far from the answer."""

    def wrapper(name, objective, xu, xl):
        return None if xl[0] < -1 else np.nan if xu[0] > 1.5 else objective(xu, xl)

    return wrapped(plain(), wrapper)


def outcome(result):
    """All that two runs must share to count as the same. As text, so that NaN equals NaN."""
    return repr(result.to_dict() | {"rechecked_evals": 0})
