"""A reconstruction of BOC (Huang, Zhang and Wang, 2023) from its abstract: one population for all tasks."""

import math
from dataclasses import dataclass

import numpy as np

from crblea.population import Answers, no_worse
from crblea.problem import Array
from crblea.settings import require_count
from crblea.solvers.nested import NestedSolver
from crblea.solvers.tasks import Bests, Tasks


@dataclass(frozen=True)
class Boc(NestedSolver):
    generations: int | None = None
    share_every: int = 3
    pull: float = 0.2
    s0: float = 0.6
    rate: float = 0.05
    target: float = 0.3
    gain: float = 0.7
    mirror: int = 1
    mode: int = 0
    own: int = 0

    def answer(self, tasks: Tasks) -> Answers:
        generations = self.generations or max(18, math.ceil(18 * tasks.run.budget.lower / 250))
        k, n = tasks.xl.shape
        everyone, one = np.arange(k), np.zeros(1, dtype=np.intp)
        bests = Bests(tasks, generations)
        box = tasks.run.lower_box

        def attempt(xl, t):
            f, v = tasks.evaluate(xl[:, None])
            won = ~no_worse(bests.f, bests.violation, f[:, 0], v[:, 0])
            bests.offer(xl[:, None], f, v, everyone, t)
            return won

        attempt(tasks.xl, 0)
        attempt(np.broadcast_to(tasks.mean, (k, n)).copy(), 0)
        cma = tasks.searches()
        cma.sigma[:] = self.s0
        cov = tasks.cov
        d = ((tasks.xu[:, None] - tasks.xu) ** 2).sum(2) + np.diag(np.full(k, np.inf))
        nearest = d.argsort(1)
        mirror = np.zeros(k, bool)
        step = np.zeros((k, n))
        for t in range(1, generations + 1):
            x = bests.xl.copy()
            centre = x + self.pull * (x.mean(0) - x)
            cma.mean, cma.cov[:] = centre, cov
            child = cma.ask(1, everyone)[:, 0]
            child[mirror] = np.clip(x - step, box.low, box.high)[mirror]
            step = child - x
            won = attempt(child, t)
            mirror = ~won & ~mirror & bool(self.mirror)
            y = (step / cma.sigma[:, None])[won]
            c = self.rate / max(1, k * self.rate)
            cov = (1 - c * len(y)) * cov + c * y.T @ y
            cma.sigma *= np.exp(self.gain * ((won if self.own else won.mean()) - self.target))
            if t % self.share_every == 0:
                x = bests.xl.copy()
                attempt(
                    [x[nearest[:, 0]], np.broadcast_to(x.mean(0), (k, n)).copy(), (x + x[nearest[:, 0]]) / 2][
                        self.mode
                    ],
                    t,
                )
        bests.converged[:] = True
        return bests.answers()
