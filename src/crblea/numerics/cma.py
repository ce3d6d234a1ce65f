"""CMA-ES over a stack of searches that advance together.

Equation numbers are those of Hansen's tutorial (arXiv:1604.00772). C is factored by Cholesky, which gives
the same samples and lengths as its eigenvectors for less work.
"""

import math
from functools import cache

import numpy as np

from crblea.numerics import Array
from crblea.numerics.compiled import compiled

_MAX_CONDITION = 1e14
_INTEGER_MOVES = 0.2  # the share of samples in which some integer variable is moved by one


def population_size(dimension: int) -> int:
    return 4 + int(3 * math.log(dimension))


class CMA:
    """`count` searches that start alike. Arrays hold one row a search; `box` is (low, high, steps)."""

    def __init__(
        self,
        mean: Array,
        cov: Array,
        sigma: float,
        box: tuple[Array, Array, Array],
        rng: np.random.Generator,
        count: int = 1,
    ) -> None:
        self.mean = np.full((count, mean.shape[-1]), mean)
        self.cov = np.full((count, *cov.shape), cov)
        self.sigma = np.full(count, sigma)
        self.path = np.zeros(self.mean.shape)  # p_c
        self._sigma_path = np.zeros(self.mean.shape)
        self._factor = np.zeros(self.cov.shape)
        self._low, self._high, self._steps = box
        self._integers = np.count_nonzero(self._steps)
        self._rng = rng

    def ask(self, size: int, searches: Array) -> Array:
        """`size` points for each of the given searches, (searches, size, d)."""
        points = self._rng.standard_normal((len(searches), size, len(self._low)))
        _sample(points, searches, self.mean, self.cov, self.sigma, self._factor, self._low, self._high)
        if self._integers:
            # Once σ is below an integer's step, sampling alone would never change it again.
            chance = _INTEGER_MOVES / self._integers / 2
            moves = self._rng.choice([-1, 0, 1], points.shape, p=[chance, 1 - 2 * chance, chance])
            points = np.clip(points + moves * self._steps, self._low, self._high)
        return points

    def tell(self, points: Array, order: Array, parents: int, searches: Array) -> None:
        """Move each search toward its best `parents` points; `order` lists their indices, best first."""
        state = self.mean, self.cov, self.sigma, self._factor, self.path, self._sigma_path
        _update(points, order, searches, *_weights_and_rates(len(self._low), parents), *state)


@cache
def _weights_and_rates(d: int, parents: int) -> tuple[Array, Array]:
    weights = math.log(parents + 0.5) - np.log(np.arange(1, parents + 1))  # (49)
    weights /= weights.sum()
    mu_eff = 1 / (weights @ weights)
    c_sigma = (mu_eff + 2) / (d + mu_eff + 5)  # (55)
    damping = 1 + 2 * max(0, math.sqrt((mu_eff - 1) / (d + 1)) - 1) + c_sigma
    c_c = (4 + mu_eff / d) / (d + 4 + 2 * mu_eff / d)  # (56)
    c_1 = 2 / ((d + 1.3) ** 2 + mu_eff)  # (57)
    c_mu = min(1 - c_1, 2 * (mu_eff - 2 + 1 / mu_eff) / ((d + 2) ** 2 + mu_eff))  # (58)
    return weights, np.array([mu_eff, c_sigma, damping, c_c, c_1, c_mu])


@compiled()
def _cholesky(cov: Array, factor: Array) -> None:
    largest = 1e-300
    for i in range(len(cov)):
        largest = max(largest, cov[i, i])
    for i in range(len(cov)):
        for j in range(i + 1):
            rest = cov[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest / factor[j, j] if j < i else math.sqrt(max(rest, largest / _MAX_CONDITION))


@compiled()
def _sample(
    points: Array,
    searches: Array,
    mean: Array,
    cov: Array,
    sigma: Array,
    factor: Array,
    low: Array,
    high: Array,
) -> None:
    """Turn standard normal `points` into samples, in place (38-40)."""
    for row, s in enumerate(searches):
        _cholesky(cov[s], factor[s])
        for point in points[row]:
            for i in range(len(point) - 1, -1, -1):
                step = 0.0
                for j in range(i + 1):
                    step += factor[s, i, j] * point[j]
                point[i] = mean[s, i] + sigma[s] * step
                if not low[i] <= point[i] <= high[i]:
                    bound = low[i] if point[i] < low[i] else high[i]
                    point[i] = min(max((mean[s, i] + bound) / 2, low[i]), high[i])


@compiled(error_model="numpy")
def _update(
    points: Array,
    order: Array,
    searches: Array,
    weights: Array,
    rates: Array,
    mean: Array,
    cov: Array,
    sigma: Array,
    factor: Array,
    path: Array,
    sigma_path: Array,
) -> None:
    mu_eff, c_sigma, damping, c_c, c_1, c_mu = rates
    d = mean.shape[1]
    longest = math.sqrt(d) + 2 * d / (d + 2)
    expected_length = math.sqrt(d) * (1 - 1 / (4 * d) + 1 / (21 * d * d))
    y, z = np.empty((len(weights), d)), np.empty((len(weights), d))  # steps, and the same whitened
    for row, s in enumerate(searches):
        for p in range(len(weights)):
            length = 0.0
            for i in range(d):
                rest = y[p, i] = (points[row, order[row, p], i] - mean[s, i]) / sigma[s]
                for j in range(i):
                    rest -= factor[s, i, j] * z[p, j]
                z[p, i] = rest / factor[s, i, i]
                length += z[p, i] ** 2
            # An answered or repaired point was not sampled, and may lie far out.
            if length > longest**2:
                for i in range(d):
                    y[p, i] *= longest / math.sqrt(length)
                    z[p, i] *= longest / math.sqrt(length)

        length = 0.0
        for i in range(d):
            y_w = z_w = 0.0
            for p, weight in enumerate(weights):  # (41)
                y_w += weight * y[p, i]
                z_w += weight * z[p, i]
            mean[s, i] += sigma[s] * y_w  # (42)
            sigma_path[s, i] *= 1 - c_sigma  # (43)
            sigma_path[s, i] += math.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * z_w
            path[s, i] = (1 - c_c) * path[s, i] + math.sqrt(c_c * (2 - c_c) * mu_eff) * y_w  # (45)
            length += sigma_path[s, i] ** 2
        growth = c_sigma / damping * (math.sqrt(length) / expected_length - 1)  # (44)
        sigma[s] = max(sigma[s] * math.exp(min(1.0, growth)), 1e-100)

        for i in range(d):
            for j in range(i + 1):
                rank_mu = 0.0
                for p, weight in enumerate(weights):
                    rank_mu += weight * y[p, i] * y[p, j]
                rank_one = path[s, i] * path[s, j]
                entry = (1 - c_1 - c_mu) * cov[s, i, j] + c_1 * rank_one + c_mu * rank_mu  # (47)
                cov[s, i, j] = cov[s, j, i] = entry
