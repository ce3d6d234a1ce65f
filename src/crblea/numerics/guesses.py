"""Where to start a local search in the unit box, at either level."""

import numpy as np

from crblea.numerics import Array

_MOST_CHANGED = 3
_CUT, _DISPLACED = 0.4, 0.5  # the chances that a copied row ends after a variable, and comes from elsewhere
_CAUCHY_SCALES = 0.02, 0.3  # in shares of the box


def scattered(count: int, size: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube."""
    return (rng.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T + rng.random((count, size))) / count


def corners(count: int, size: int, rng: np.random.Generator) -> Array:
    """Concave and linear functions have their optima here, where sampling never lands.

    Any number of variables is as likely to be high as any other, so that what needs many together shows.
    """
    return (rng.random((count, size)) < rng.random((count, 1))).astype(float)


def block(size: int, most: int, rng: np.random.Generator) -> Array:
    """A few of so many variables; half of the time in a row, as people list those that belong together."""
    chosen = rng.choice(size, min(int(rng.integers(1, most + 1)), size), replace=False)
    return (chosen[0] + np.arange(len(chosen))) % size if rng.random() < 0.5 else chosen


def heavy_tailed(x: Array, steps: Array, rng: np.random.Generator, reach: Array | float = 1.0) -> Array:
    """x after Cauchy steps in one to three variables, on a scale up to a share of the `reach`.

    An integer moves by at least one of its `steps`. If few variables are in use, half of the draws have one.
    """
    chosen, used = block(len(x), _MOST_CHANGED, rng), np.flatnonzero(x > steps)
    if 0 < len(used) < len(x) / 2 and rng.random() < 0.5:
        chosen = np.unique(np.r_[chosen[: _MOST_CHANGED - 1], rng.choice(used)])
    moves = (
        np.broadcast_to(reach, len(x))[chosen]
        * np.exp(rng.uniform(*np.log(_CAUCHY_SCALES)))
        * rng.standard_cauchy(len(chosen))
    )
    moves = np.copysign(np.maximum(abs(moves), steps[chosen]), moves)
    on_bound = abs(x[chosen] - 0.5) >= 0.5 - 0.75 * steps[chosen]
    moved = x.copy()
    moved[chosen] += np.where(on_bound, np.copysign(moves, 0.5 - x[chosen]), moves)
    return moved.clip(0, 1)


def crossed(x: Array, donor: Array, rng: np.random.Generator) -> Array:
    """x with a row of the donor's values; at times from another place, as variables are often of one kind."""
    count = min(rng.geometric(_CUT), len(x) - 1)
    start, other = rng.integers(len(x) - count + 1, size=2)
    source = other if rng.random() < _DISPLACED else start
    return np.r_[x[:start], donor[source : source + count], x[start + count :]]


def hops(centre: Array, count: int, rng: np.random.Generator) -> Array:
    """Points around the centre, all at one distance between 3% and 30% of the box."""
    normal = rng.standard_normal((count, len(centre)))
    steps = 10 ** rng.uniform(-1.5, -0.5) * normal / np.linalg.norm(normal, axis=1, keepdims=True)
    return 1 - abs(1 - abs(centre + steps))  # mirrored at the bounds


def recombined(points: Array, count: int, rng: np.random.Generator) -> Array:
    """The first point plus differences between two or more: where minima repeat, the next lies there."""
    one = rng.integers(len(points), size=count)
    other = (one + rng.integers(1, len(points), size=count)) % len(points)
    return points[0] + rng.choice([1.0, 1.0, 0.5], (count, 1)) * (points[one] - points[other])


def isolation(points: Array) -> Array:
    """For points listed best first, the distance to a better one. An isolated point marks its own basin."""
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    return np.where(np.tri(len(points), k=-1, dtype=bool), distances, np.inf).min(axis=1)
