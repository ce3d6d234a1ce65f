"""The geometry of a front. Its points are rows of objective values, all to be minimised."""

from itertools import combinations, pairwise

import moocore
import numpy as np

from crblea.numerics import Array

_MARGIN = 0.1  # of the ranges: how far beyond the worst values the usual reference of a hypervolume lies


def nondominated(points: Array) -> Array:
    """The indices of those that no other beats, in the order of the first objective. Equals count once."""
    kept = np.flatnonzero(moocore.is_nondominated(points)) if len(points) else np.empty(0, dtype=int)
    return kept[np.argsort(points[kept, 0], kind="stable")]


def normalised(points: Array) -> Array:
    """With 0 for the best value of each objective, and 1 for the worst."""
    ranges = np.ptp(points, axis=0)
    return (points - points.min(axis=0)) / np.where(ranges > 0, ranges, 1)


def balanced(points: Array) -> int:
    """The index of the one whose worst objective is least far from its best."""
    shares = normalised(points)
    return int(np.lexsort((shares.sum(axis=1), shares.max(axis=1)))[0])


def usual_reference(points: Array) -> Array:
    return points.max(axis=0) + _MARGIN * np.ptp(points, axis=0)


def hypervolume(points: Array, reference: Array) -> float:
    return float(moocore.hypervolume(points, ref=reference))


def thinned(points: Array, distance: float) -> Array:
    """The indices of the ends, and of others that lie so far apart. Those that add most come first."""
    shares = normalised(points)
    worth = moocore.hv_contributions(shares, ref=np.full(points.shape[1], 1 + _MARGIN))
    kept = np.isin(np.arange(len(points)), shares.argmin(axis=0))
    for index in np.argsort(-worth, kind="stable"):
        kept[index] |= np.linalg.norm(shares[kept] - shares[index], axis=1).min() >= distance
    return np.flatnonzero(kept)


def neighbours(points: Array) -> Array:
    """The pairs of indices between which a front of two or three objectives has no other point."""
    if points.shape[1] == 2:
        return np.reshape(list(pairwise(np.argsort(points[:, 0]))), (-1, 2)).astype(int)
    if len(points) <= points.shape[1]:
        return np.reshape(list(combinations(range(len(points)), 2)), (-1, 2)).astype(int)
    from scipy.spatial import Delaunay  # SciPy takes long to load

    across = np.array([[1, -1, 0], [1, 1, -2]]) / np.sqrt([[2], [6]])  # the diagonal
    triangles = Delaunay(normalised(points) @ across.T, qhull_options="QJ").simplices
    return np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
