"""Random problems that mix kinks, steps, poles, odd units, failures, integers and fixed variables."""

import numpy as np
import pytest

from crblea import Level, Problem, minimize

pytestmark = pytest.mark.filterwarnings("error", "ignore:the .* level returned")


def function(rng, size):
    kind, matrix, slope = rng.integers(9), rng.normal(size=(size, size)), rng.normal(size=size)
    unit, offset = 10.0 ** rng.choice([0, 0, 0, -8, 8]), rng.choice([0, 0, 1e6])
    shape = [
        lambda z: slope @ z,
        lambda z: ((matrix @ z - slope) ** 2).sum(),
        lambda z: abs(matrix @ z - slope).sum(),
        lambda z: np.sin(3 * matrix @ z).sum(),
        lambda z: z @ matrix @ z,
        lambda z: np.exp(20 * np.clip(slope @ z, -30, 30)),
        lambda z: np.floor(3 * slope @ z),
        lambda z: 0.0,
        lambda z: 1 / (abs(slope @ z) + 1e-12),
    ][kind]
    return lambda xu, xl: unit * shape(np.r_[xu, xl]) + offset * unit


def level(rng, m, n, count, edge):
    """A level whose constraints hold at some point, and whose functions may fail beyond a plane."""
    value, fails, normal = function(rng, m + n), rng.random() < 0.2, rng.normal(size=m + n)
    limits = [function(rng, m + n) for _ in range(rng.choice([0, 0, 1, 3]))]
    anchor = np.split(rng.uniform(-1, 1, m + n), [m])
    balance, limits_fail = function(rng, m + n) if rng.random() < 0.15 else None, rng.random() < 0.2

    def constraints(xu, xl):
        if limits_fail and normal @ np.r_[xu, xl] < -0.5:
            return None
        return [limit(xu, xl) - limit(*anchor) for limit in limits]

    return Level(
        lambda xu, xl: None if fails and normal @ np.r_[xu, xl] > edge else value(xu, xl),
        [(1, 1) if rng.random() < 0.1 else (-2, 2) for _ in range(count)],
        constraints=constraints if limits else None,
        equalities=balance and (lambda xu, xl: balance(xu, xl) - balance(*anchor)),
        integers=[index for index in range(count) if rng.random() < 0.2],
        maximize=bool(rng.random() < 0.3),
    )


# 11 and 40 shrink a trust region to nothing; in 47 and 128 the follower leaves for where F fails.
@pytest.mark.parametrize("seed", [*range(12), 40, 47, 128])
def test_frugal_returns_true_values_within_its_budget(seed):
    rng = np.random.default_rng(seed)
    (m, n), edge = rng.integers(1, 4, 2), rng.choice([0.5, -2, -9])
    problem = Problem(level(rng, m, n, m, edge), level(rng, m, n, n, edge))
    result = minimize(problem, solver="frugal", seed=seed, max_evals=6000)
    assert result.total_evals <= 6000
    assert (result.infeasible_level is None) == result.feasible
    if result.feasible:
        values = [each.objective(result.xu, result.xl) for each in (problem.upper, problem.lower)]
        assert [result.F, result.f] == values
