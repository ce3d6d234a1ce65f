"""Local searches that need no derivatives: for kinks, jumps, failures and integers."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from crblea.numerics import Array
from crblea.numerics.cma import CMA, population_size
from crblea.numerics.guesses import heavy_tailed
from crblea.numerics.landscape import Landscape, Point
from crblea.numerics.searches import Search, together

_ONLY = np.zeros(1, dtype=np.intp)
_WALK, _MOST_STEPS = 5, 100  # the rounds of `anneal`, and the trials in each
_MOST_SWAPS = 100  # trades of one integer variable for another, above which none is tried


class Ranked(Protocol):
    @property
    def x(self) -> Array: ...

    @property
    def standing(self) -> tuple[float, float]: ...


R = TypeVar("R", bound=Ranked)


def evolve(
    landscape: Landscape, best: Point, sigma: float, precision: float, rng: np.random.Generator
) -> Search[Point]:
    """CMA-ES over the free variables, from `best`, until its spread is below `precision`."""
    count = len(landscape.free)
    start, size = best.x, population_size(count) + population_size(count) % 2
    box = np.zeros(count), np.ones(count), np.zeros(count)
    cma = CMA(start[landscape.free], np.eye(count), sigma, box, rng)
    for _ in range(100 + 40 * count):
        samples = cma.ask(size, _ONLY)
        points = yield from landscape.points(landscape.moved(start, samples[0] - start[landscape.free]))
        order = sorted(range(size), key=lambda index: points[index].standing)
        cma.tell(samples, np.array([order]), size // 2, _ONLY)
        first, last = points[order[0]], points[order[-1]]
        best = min(best, first, key=lambda point: point.standing)
        flat = first.violation == last.violation and not last.objective - first.objective > landscape.error(
            best
        )
        if flat or cma.sigma[0] * np.sqrt(cma.cov[0].diagonal().max()) < precision:
            break
    return best


def anneal(
    landscape: Landscape, best: Point, steps: Array, snap: Callable[[Array], Array], rng: np.random.Generator
) -> Search[Point]:
    """The best point of a short walk that takes the best of some heavy-tailed steps, even if it is worse."""
    here, count = best, min(2 + len(best.x), _MOST_STEPS)
    for _ in range(_WALK):
        trials = np.unique(snap(np.array([heavy_tailed(here.x, steps, rng) for _ in range(count)])), axis=0)
        here = min((yield from landscape.points(trials)), key=lambda point: point.standing)
        best = min(best, here, key=lambda point: point.standing)
    return best


def walk(best: R, steps: Array, settle: Callable[[Array], Search[R]]) -> Search[R]:
    """Move to the best neighbouring whole values while that helps. `settle` solves for the rest."""
    moves = steps * (np.flatnonzero(steps)[:, None] == np.arange(len(steps)))
    stride: list[Array] = []
    seen = {_cell(best.x, steps)}
    while len(moves):
        for group in ([*moves, *-moves, *stride], _swaps(best.x, moves)):
            fresh = {_cell(x, steps): x for move in group if abs((x := best.x + move) - 0.5).max() <= 0.5}
            found = yield from together(settle(x) for cell, x in fresh.items() if cell not in seen)
            seen.update(fresh)
            better = min([best, *found], key=lambda each: each.standing)
            if better is not best:
                break
        else:
            break
        stride = [factor * (better.x - best.x) * (steps > 0) for factor in (2, 1)]
        best = better
    return best


def _swaps(x: Array, moves: Array) -> list[Array]:
    """One variable up and another down. Under a constraint on their sum, no other move is feasible."""
    ups, downs = (np.flatnonzero(abs(x + sign * moves - 0.5).max(axis=1) <= 0.5) for sign in (1, -1))
    if len(ups) * len(downs) > _MOST_SWAPS:
        return []
    return [moves[up] - moves[down] for up in ups for down in downs if up != down]


def _cell(x: Array, steps: Array) -> bytes:
    return (x[steps > 0] // steps[steps > 0]).tobytes()
