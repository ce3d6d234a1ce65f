"""A solver and a ranker network from outside the package. In this folder, run

python -m crblea --config-dir conf solver=shrinking ranker=smooth
"""

from dataclasses import dataclass

import numpy as np
from torch import nn

from crblea.ranking import Ranker
from crblea.solvers import Answers, NestedSolver


@dataclass(frozen=True)
class Shrinking(NestedSolver):
    """Random search around each task's best point, with steps that shrink every round."""

    rounds: int = 10
    samples: int = 4
    shrink: float = 0.8

    def answer(self, tasks):
        run, rows = tasks.run, np.arange(len(tasks))
        xl = np.tile(tasks.mean, (len(tasks), 1, 1))  # (tasks, points, n)
        f, violation = tasks.evaluate(xl)
        best = rows, np.zeros_like(rows)
        for t in range(self.rounds):
            steps = run.rng.multivariate_normal(0 * tasks.mean, tasks.cov, (len(tasks), self.samples))
            trials = np.clip(
                xl[best][:, None] + self.shrink**t * steps, run.lower_box.low, run.lower_box.high
            )
            trial_f, trial_violation = tasks.evaluate(trials)
            xl, f = np.hstack([xl, trials]), np.hstack([f, trial_f])
            violation = np.hstack([violation, trial_violation])
            best = rows, np.lexsort((f, violation))[:, 0]  # feasible first
        return Answers(xl[best], f[best], violation[best], converged=np.ones(len(tasks), dtype=bool))


@dataclass(frozen=True)
class Smooth(Ranker):
    """The paper's training and selection, with a network of tanh units."""

    def network(self, m, n):
        units = self.hidden_units or 2 * m + n
        return nn.Sequential(nn.Linear(m, units), nn.Tanh(), nn.Linear(units, 1))
