"""Random problems whose answer is known by construction, in random units."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from posed import counted, every_method
from pytest import approx

from crblea import Level, Problem, check_follower, minimize

SEEDS = st.integers(0, 2**32)
REPEATABLE = settings(derandomize=True, database=None, deadline=None)


class Constructed:
    """In the unit box, the follower answers x with `response(x)`, and F is least, at 0, where x is `best`."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        m, n = rng.integers(1, 4, 2)
        self.best, self.centre = rng.uniform(0.2, 0.8, m), rng.uniform(0.4, 0.6, n)
        self.slopes = rng.uniform(-0.15, 0.15, (m, n))
        self.widths = [10 ** rng.uniform(-3, 6, size) for size in (m, n)]
        self.lows = [width * rng.uniform(-2, 2, len(width)) for width in self.widths]
        self.scales = rng.choice([-1, 1], 2) * 10 ** rng.uniform(-8, 8, 2)
        self.offsets = self.scales * rng.uniform(-1e3, 1e3, 2)
        self.problem = Problem(self._level(0, self.F), self._level(1, self.f))

    def response(self, x):
        return self.centre + (x - self.best) @ self.slopes

    def F(self, x, y):
        return ((x - self.best) ** 2).sum(axis=-1) + ((y - self.centre) ** 2).sum(axis=-1)

    def f(self, x, y):
        return ((y - self.response(x)) ** 2).sum(axis=-1) + np.sin(x).sum(axis=-1)

    def shares(self, xu, xl):
        return [
            (each - low) / width for each, low, width in zip((xu, xl), self.lows, self.widths, strict=True)
        ]

    def _level(self, index, function):
        low, scale = self.lows[index], self.scales[index]
        return Level(
            lambda xu, xl: self.offsets[index] + scale * function(*self.shares(xu, xl)),
            np.column_stack([low, low + self.widths[index]]),
            maximize=scale < 0,
            vectorized=True,
        )


@every_method
@settings(REPEATABLE, max_examples=3)
@given(seed=SEEDS)
def test_the_constructed_answer_is_found(method, seed):
    made = Constructed(seed)
    result = minimize(made.problem, seed=seed, **method)
    x, y = made.shares(result.xu, result.xl)
    assert x == approx(made.best, abs=0.01) and y == approx(made.response(x), abs=1e-4)


@every_method
@settings(REPEATABLE, max_examples=6)
@given(seed=SEEDS, max_evals=st.integers(2, 3000))
def test_any_budget_is_kept_and_the_values_belong_to_the_point(method, seed, max_evals):
    made = Constructed(seed).problem
    problem, calls = counted(made, vectorized=True)
    result = minimize(problem, seed=seed, max_evals=max_evals, **method)
    assert sum(calls.values()) == result.total_evals <= max_evals
    true = [level.objective(result.xu, result.xl) for level in (made.upper, made.lower)]
    assert [result.F, result.f] == approx(true, rel=1e-12, abs=0)


@settings(REPEATABLE, max_examples=25)
@given(seed=SEEDS)
def test_check_follower_finds_the_constructed_gap(seed):
    made, rng = Constructed(seed), np.random.default_rng(seed)
    xu, xl = (rng.uniform(*level.bounds.T) for level in (made.problem.upper, made.problem.lower))
    x, y = made.shares(xu, xl)
    gap = check_follower(made.problem, xu, xl).gap / abs(made.scales[1])
    assert gap == approx(((y - made.response(x)) ** 2).sum(), abs=1e-8)
