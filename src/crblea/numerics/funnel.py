"""Where many local minima lie on the walls of one funnel, their values show its bottom.

A minimum's value is free of the ripple that hides the funnel from samples, so a few of them fix a bowl.
"""

import numpy as np

from crblea.numerics import Array

FEWEST = 4  # different minima that suggest a funnel
_ROUGHNESS = 0.15  # how far a minimum may lie off the bowl, as a share of its height above the best
_ON_BOUND = 3.0  # times as far for one that a bound has stopped short of the ripple's bottom
_UNEQUAL = 0.3  # how much the curvatures along the axes are expected to differ
_FLATTEST = 0.1  # the least curvature that is believed, relative to a typical one
_BEYOND = 0.05  # of the box; the bowl says little outside the minima's range


def bottoms(minima: Array, values: Array, count: int, rng: np.random.Generator) -> Array:
    """The lowest points of so many bowls that fit the stacked minima, which come best first.

    The first bowl is the likeliest. The others are fitted to values moved by their expected errors.
    """
    size, offsets = minima.shape[1], minima - minima[0]
    reach = np.median(np.linalg.norm(offsets[1:], axis=1))
    offsets, heights = offsets / reach, values - values[0]
    heights = heights / np.median(heights[heights > 0])
    errors = _ROUGHNESS * (heights + _ROUGHNESS) * np.where(_stopped(minima), _ON_BOUND, 1)
    squares = offsets**2
    terms = np.hstack(
        [np.ones((len(minima), 1)), offsets, squares.sum(axis=1, keepdims=True), _UNEQUAL * squares]
    )
    # Ridge regression around the round bowl whose bottom is the best minimum.
    shifts = np.outer(errors, np.arange(count) > 0) * rng.standard_normal((len(minima), count))
    targets = (heights - squares.sum(axis=1))[:, None] + shifts
    weights = (terms.T @ np.linalg.solve(terms @ terms.T + np.diag(errors**2), targets)).T
    slopes = weights[:, 1 : size + 1]
    curvatures = 1 + weights[:, [size + 1]] + _UNEQUAL * weights[:, size + 2 :]
    found = minima[0] - reach * slopes / (2 * curvatures.clip(min=_FLATTEST))
    return found.clip(minima.min(axis=0) - _BEYOND, minima.max(axis=0) + _BEYOND).clip(0, 1)


def _stopped(minima: Array) -> Array:
    """Which minima lie on a bound that the best one does not."""
    return ((abs(minima - 0.5) >= 0.5) & (minima != minima[0])).any(axis=1)
