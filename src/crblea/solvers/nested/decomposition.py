"""MOTEA's selection: each task is a direction, and picks the individuals that serve it best."""

import math

import numpy as np

from crblea.numerics.compiled import compiled
from crblea.problem import Array

_NEIGHBOURS = 3


def directions(xu: Array, low: Array, high: Array) -> Array:
    """Points of a box, (k, m), as unit vectors, (k, m + 1), whose angles are their scaled coordinates."""
    angles = np.pi / 2 * (xu - low) / (high - low)
    w = np.ones((len(xu), xu.shape[1] + 1))
    np.cumprod(np.cos(angles), axis=1, out=w[:, 1:])
    w[:, :-1] *= np.sin(angles)
    return w


def squared_distances(centres: Array, w: Array) -> Array:
    """(centres, individuals). Unlike cosines, these still tell apart directions that nearly coincide."""
    gaps = centres[:, None] - w
    return np.einsum("ijk,ijk->ij", gaps, gaps)


def neighbourhoods(centres: Array) -> Array:
    """Whether task j is task i or one of its three nearest, (tasks, tasks)."""
    distances = squared_distances(centres, centres) - np.eye(len(centres))
    return distances.argsort(axis=1, kind="stable").argsort(axis=1) <= _NEIGHBOURS


@compiled()
def choices(task: int, groups: Array, near: Array) -> tuple[Array, float]:
    """The individuals that a task chooses from, and its θ. `groups` holds each one's nearest centre."""
    members = np.nonzero(groups == task)[0]
    if len(members) < 3:
        members = np.nonzero(near[task][groups])[0]
    return (members, 5.0) if len(members) >= 2 else (np.arange(len(groups)), 1e5)


@compiled()
def radii(f: Array, violation: Array, elite_f: float, unit: float, tau: float) -> Array:
    """ρ = 1 + √h, where h says how much worse than the task's elite each individual is."""
    h = (f - elite_f) / unit
    worst = h[violation == 0].max() if violation.min() == 0 else 0.0
    h = np.where(violation > 0, worst + violation, h)
    least = min(0.0, h.min())
    if h.max() - least < 1:
        return 1 + np.sqrt(h - least)
    a = 1 + 3 * tau
    s = 1 / (1 + a * np.exp(-h))
    return 1 + np.sqrt(s - min(s.min(), 1 / (1 + a)))


@compiled()
def components(rho: float, squared_distance: float) -> tuple[float, float]:
    """d1 and d2: the parts of a vector of length ρ along a centre and across it."""
    cosine = 1 - squared_distance / 2
    return rho * cosine, rho * math.sqrt(squared_distance * (1 + cosine) / 2)


@compiled()
def survivors(
    distances: Array, near: Array, f: Array, violation: Array, elite_f: Array, units: Array, tau: float
) -> tuple[Array, Array]:
    """Each task's two survivors, (tasks, 2), and the one of them that represents it, (tasks,)."""
    groups = np.array([distances[:, i].argmin() for i in range(len(f))])
    pairs, representatives = np.empty((len(near), 2), np.intp), np.empty(len(near), np.intp)
    for task in range(len(near)):
        members, theta = choices(task, groups, near)
        scores = radii(f[members], violation[members], elite_f[task], units[task], tau)
        for i, member in enumerate(members):
            d1, d2 = components(scores[i], distances[task, member])
            scores[i] = d1 + theta * d2**2
        for place in range(2):
            best = scores.argmin()
            pairs[task, place], scores[best] = members[best], np.inf

        pair = pairs[task]
        scores = radii(f[pair], violation[pair], elite_f[task], units[task], tau)
        for i, member in enumerate(pair):
            d1, d2 = components(scores[i], distances[task, member])
            scores[i] = d1 + 5 * math.sqrt(d2)
        representatives[task] = pair[scores.argmin()]
    return pairs, representatives
