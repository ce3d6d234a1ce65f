"""The problems of Deb and Sinha (2010, Evolutionary Computation 18(3)), with two objectives at each level.

u is the leader's vector and x the follower's. Their TP1 and TP2 are `mtp1` and `mtp2` here, since `tp1` and
`tp2` are other problems. Where the paper misprints, the functions follow the published codes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from crblea.benchmarks.tradeoffs.tradeoff import TradeOff
from crblea.numerics.pareto import nondominated, usual_reference
from crblea.problem import Array, Level, Problem

_K = 10  # variables a level in DS1 to DS3
_SHARES = np.linspace(0, 1, 500)
_QUARTER = np.c_[np.cos(_SHARES * np.pi / 2), np.sin(_SHARES * np.pi / 2)]


def _level(objective: Callable[[Array, Array], Any], bounds: Any, **options: Any) -> Level:
    return Level(objective, bounds, objectives=2, **options)


def _posed(name: str, upper: Level, lower: Level, best: Array, nearest: Callable[..., Array]) -> TradeOff:
    best = best[nondominated(best)]
    return TradeOff(Problem(upper, lower, name=name), usual_reference(best), best, nearest)


def _on_arc(x: Array, radius: float) -> Array:
    """The nearest point of the quarter circle on which both entries are negative."""
    inward = x.clip(max=0) if x.min() < 0 else -np.eye(2)[x.argmin()]
    return radius * inward / np.linalg.norm(inward)


def mtp1() -> TradeOff:
    upper = _level(lambda u, x: [x[0] - u[0], x[1]], [(0, 1)], constraints=lambda u, x: -1 - x.sum())
    lower = _level(lambda u, x: x, [(-1, 1)] * 2, constraints=lambda u, x: x @ x - u[0] ** 2)
    best = np.c_[_SHARES - 1 - np.hypot(_SHARES, 1 - _SHARES), -_SHARES]
    return _posed("mtp1", upper, lower, best, lambda u, x: _on_arc(x, u[0]))


def mtp2() -> TradeOff:
    def F(u: Array, x: Array) -> Array:
        return (x[0] - 1) ** 2 + x[1:] @ x[1:] + (u[0] - np.array([0, 1])) ** 2

    def f(u: Array, x: Array) -> Array:
        return x[1:] @ x[1:] + (x[0] - np.array([0, u[0]])) ** 2

    def nearest(u: Array, x: Array) -> Array:
        return np.r_[np.clip(x[0], min(u[0], 0), max(u[0], 0)), 0 * x[1:]]

    u = (1 + _SHARES) / 2
    best = np.c_[u**2 + (u - 1) ** 2, 2 * (u - 1) ** 2]
    return _posed("mtp2", _level(F, [(-1, 2)]), _level(f, [(-1, 2)] * 14), best, nearest)


def _below_first(u: Array, x: Array) -> Array:
    """The follower's set in DS1 and DS2."""
    return np.r_[np.clip(x[0], 0, u[0]), u[1:]]


def _circle(angle: float) -> Array:
    return np.array([np.cos(angle), np.sin(angle)])


def ds1() -> TradeOff:
    def F(u: Array, x: Array) -> Array:
        aside = ((u - np.arange(_K) / 2)[1:] ** 2 + (x - u)[1:] ** 2).sum()
        return 1.1 - _circle(np.pi * u[0]) + aside - 0.1 * _circle(np.pi * x[0] / (2 * u[0]))

    def f(u: Array, x: Array) -> list[float]:
        d, angles = x - u, np.pi * (x - u)[1:] / _K
        return [
            x[0] ** 2 + d[1:] @ d[1:] + 10 * (1 - np.cos(angles)).sum(),
            d @ d + 10 * abs(np.sin(angles)).sum(),
        ]

    upper = _level(F, [(1, 4)] + [(-_K, _K)] * (_K - 1))
    return _posed("ds1", upper, _level(f, [(-_K, _K)] * _K), 1.1 * (1 - _QUARTER), _below_first)


def ds2() -> TradeOff:
    cos, sin = _circle(0.2 * np.pi)

    def centre(u: float) -> Array:
        bump = abs(0.02 * np.sin(5 * np.pi * u)) ** 0.5
        if u > 1:
            return np.array([u - 1 + cos, 0.1 * (u - 1) - sin])
        return np.array([cos * u + sin * bump, cos * bump - sin * u])

    def F(u: Array, x: Array) -> Array:
        aside = (u**2 + 10 * (1 - np.cos(np.pi * u / _K)) + (x - u) ** 2)[1:].sum()
        return centre(u[0]) + aside - 0.25 * _circle(2 * np.pi * x[0] / u[0])

    def f(u: Array, x: Array) -> list[float]:
        squares = (x - u) ** 2
        return [x[0] ** 2 + squares[1:].sum(), squares @ np.arange(1, _K + 1)]

    best = np.vstack([centre(u) - 0.25 * _QUARTER for u in (0.001, 0.2, 0.4, 0.6, 0.8, 1)])
    upper = _level(F, [(0.001, _K)] + [(-_K, _K)] * (_K - 1))
    return _posed("ds2", upper, _level(f, [(-_K, _K)] * _K), best, _below_first)


def ds3() -> TradeOff:
    """The paper's u1 is a multiple of 0.1, so the first variable here is a whole number of tenths."""
    units = np.r_[0.1, np.ones(_K - 1)]

    def radius(u: float) -> float:
        return 0.1 + 0.15 * abs(np.sin(2 * np.pi * (u - 0.1)))

    def F(tenths: Array, x: Array) -> Array:
        d = x - (u := tenths * units)
        aside = ((u - np.arange(1, _K + 1) / 2) ** 2 + d**2)[2:].sum()
        return u[:2] + aside - radius(u[0]) * _circle(4 * np.arctan2(d[1], d[0]))

    def nearest(tenths: Array, x: Array) -> Array:
        return (u := tenths * units) + np.r_[_on_arc((x - u)[:2], 0.2), np.zeros(_K - 2)]

    upper = _level(
        F,
        [(0, 10 * _K)] + [(0, _K)] * (_K - 1),
        constraints=lambda u, x: 1 - (u[0] / 10) ** 2 - u[1],
        integers=[0],
    )
    lower = _level(
        lambda u, x: x[:2] + ((x - u)[2:] ** 2).sum(),
        [(-_K, _K)] * _K,
        constraints=lambda u, x: ((x - u * units)[:2] ** 2).sum() - 0.2**2,
    )
    best = np.vstack([[u, max(1 - u**2, 0)] - radius(u) * _QUARTER for u in np.arange(14) / 10])
    return _posed("ds3", upper, lower, best, nearest)


def _indifferent(name: str, G: Callable[[Array, Array], float], best: Array) -> TradeOff:
    """DS4 and DS5. The follower does not mind x2 to x5, and the leader does not mind the rest."""

    def objectives(minded: slice) -> Callable[[Array, Array], Array]:
        return lambda u, x: u[0] * (1 + x[minded] @ x[minded]) * np.array([1 - x[0], x[0]])

    upper = _level(objectives(slice(1, 5)), [(1, 2)], constraints=G)
    lower = _level(objectives(slice(5, 9)), [(0, 1)] + [(-9, 9)] * 8)
    return _posed(name, upper, lower, best, lambda u, x: np.r_[x[:5], np.zeros(4)])


def ds4() -> TradeOff:
    return _indifferent("ds4", lambda u, x: 1 - u[0] * (1 - x[0] / 2), np.c_[1 - _SHARES, 2 * _SHARES])


def ds5() -> TradeOff:
    along = 0.2 * _SHARES[:-1:5]
    best = np.vstack([np.c_[2 - u - along, 2 * (u - 1) + along] for u in np.linspace(1, 1.8, 5)])
    return _indifferent("ds5", lambda u, x: 2 - u[0] - np.ceil(5 * (1 - x[0]) * u[0]) / 5, best)
