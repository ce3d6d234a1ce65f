"""The stacked CMA-ES, against the `cmaes` package and the rules that it adds."""

import cmaes
import numpy as np
import pytest
from posed import generator

from crblea.numerics.cma import CMA, population_size

FIRST = np.array([0])


def searches(d, *, count=1, sigma=1.0, side=100.0, cov=None, steps=0.0, seed=0):
    box = np.full(d, -side), np.full(d, side), np.full(d, steps)
    return CMA(np.zeros(d), np.eye(d) if cov is None else cov, sigma, box, generator(seed), count)


def descend(cma, function, generations, which=FIRST):
    size = population_size(cma.mean.shape[1])
    for _ in range(generations):
        points = cma.ask(size, which)
        cma.tell(points, function(points).argsort(axis=1), size // 2, which)


@pytest.mark.parametrize("d", [2, 3, 5, 10, 50])
def test_population_size_is_the_standard_one(d):
    assert population_size(d) == cmaes.CMA(np.zeros(d), 1.0).population_size


def test_an_update_matches_the_cmaes_package():
    d, size = 5, 8
    ours, theirs = searches(d, sigma=0.5), cmaes.CMA(np.zeros(d), 0.5, population_size=size)
    # The package also has negative weights, and a step-size rule for them to keep out of.
    theirs._weights = np.r_[np.log(4.5 / np.arange(1, 5)) / np.log(4.5 / np.arange(1, 5)).sum(), np.zeros(4)]
    ours.ask(size, FIRST)
    points = np.random.default_rng(1).uniform(-0.6, 0.6, (size, d))  # too near to be shortened
    order = np.random.default_rng(2).permutation(size)
    ours.tell(points[None], order[None], size // 2, FIRST)
    theirs.tell([(points[index], float(place)) for place, index in enumerate(order)])
    assert ours.mean[0] == pytest.approx(theirs.mean)
    assert ours.sigma[0] == pytest.approx(theirs._sigma)
    assert ours.cov[0] == pytest.approx(theirs._C)


def test_samples_have_the_given_covariance():
    cov = np.array([[4.0, -1.5], [-1.5, 1.0]])
    points = searches(2, sigma=0.5, cov=cov).ask(20_000, FIRST)[0]
    assert np.cov(points.T) == pytest.approx(cov / 4, rel=0.05)


def test_a_sample_outside_the_box_moves_halfway_from_the_mean_to_the_bound():
    cma = searches(1, sigma=1e9, side=1.0)
    cma.mean[:] = 0.5
    assert set(cma.ask(100, FIRST).ravel()) == {-0.25, 0.75}


def test_a_far_point_is_shortened_and_sigma_grows_by_at_most_e():
    cma = searches(4)
    for generation in range(3):
        sigma = cma.sigma[0]
        cma.ask(2, FIRST)
        cma.tell(np.array([[[1e6, 0, 0, 0]]]), np.array([[0]]), 1, FIRST)
        assert sigma < cma.sigma[0] <= np.e * sigma
        if generation == 0:
            assert cma.mean[0] == pytest.approx([2 + 8 / 6, 0, 0, 0])


def test_learns_a_rotated_ill_conditioned_valley():
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((5, 5)))[0]
    cma = searches(5)
    descend(cma, lambda x: ((x - 1) @ rotation) ** 2 @ np.logspace(0, 6, 5), 350)
    assert cma.mean[0] == pytest.approx(np.ones(5), abs=1e-5)
    assert 1e5 < np.linalg.cond(cma.cov[0]) < 1e7


def test_stacked_searches_go_their_own_ways_and_idle_ones_stay():
    cma, goals = searches(3, count=3), np.array([[1.0, 2, 3], [-4, 0, 4]])
    descend(cma, lambda x: ((x - goals[:, None]) ** 2).sum(axis=2), 100, np.array([0, 2]))
    assert cma.mean[[0, 2]] == pytest.approx(goals, abs=1e-4)
    assert [*cma.mean[1], cma.sigma[1]] == [0, 0, 0, 1]


def test_a_singular_covariance_still_gives_finite_samples():
    cma = searches(3, cov=np.ones((3, 3)))
    descend(cma, lambda x: x[..., 0] ** 2, 1000)
    assert np.isfinite(cma.ask(5, FIRST)).all()


def test_integer_variables_keep_moving_after_sigma_has_collapsed():
    moves = searches(2, sigma=1e-12, steps=0.25).ask(2000, FIRST)[0].round(6)
    assert set(moves.ravel()) == {-0.25, 0, 0.25}
    assert moves.any(axis=1).mean() == pytest.approx(0.2, abs=0.04)
