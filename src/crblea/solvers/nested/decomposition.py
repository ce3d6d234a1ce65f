"""MOTEA's selection: each task is a direction, and picks the individuals that serve it best."""

import math

import numpy as np

from crblea.numerics.compiled import compiled
from crblea.problem import Array

_NEIGHBOURS = 3


@compiled(error_model="numpy")
def directions(xu: Array, low: Array, high: Array) -> Array:
    """Points of a box, (k, m), as unit vectors, (k, m + 1), whose angles are their scaled coordinates."""
    w = np.ones((len(xu), xu.shape[1] + 1))
    for i in range(len(xu)):
        for j in range(xu.shape[1]):
            angle = math.pi / 2 * (xu[i, j] - low[j]) / (high[j] - low[j])
            w[i, j + 1] = w[i, j] * math.cos(angle)
            w[i, j] *= math.sin(angle)
    return w


@compiled()
def squared_distances(centres: Array, w: Array) -> Array:
    """(centres, individuals). Unlike cosines, these still tell apart directions that nearly coincide."""
    distances = np.zeros((len(centres), len(w)))
    for i, j in np.ndindex(distances.shape):
        for k in range(w.shape[1]):
            distances[i, j] += (centres[i, k] - w[j, k]) ** 2
    return distances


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
    h, worst = (f - elite_f) / unit, -np.inf  # among the feasible
    for i in range(len(h)):
        worst = max(worst, h[i]) if violation[i] == 0 else worst
    for i in range(len(h)):
        h[i] = (worst if worst > -np.inf else 0.0) + violation[i] if violation[i] > 0 else h[i]
    least = min(0.0, h.min())
    if not h.max() - least < 1:  # a wide spread is squashed
        a = 1 + 3 * tau
        for i in range(len(h)):
            h[i] = 1 / (1 + a * math.exp(-h[i]))
        least = min(h.min(), 1 / (1 + a))
    return 1 + np.sqrt(h - least)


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
