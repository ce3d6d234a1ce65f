"""MOTEA (Chen, Liu, Li and Tan, 2023): a generation's tasks as one decomposed search over (xu, xl)."""

import math
from dataclasses import dataclass

import numpy as np

from crblea.numerics.compiled import held
from crblea.population import Answers, no_worse
from crblea.problem import Array
from crblea.solvers.nested.decomposition import directions, neighbourhoods, squared_distances, survivors
from crblea.solvers.nested.loop import NestedSolver
from crblea.solvers.nested.tasks import Bests, Tasks
from crblea.solvers.nested.variation import breed

_FIRST_SAMPLES = 4


@dataclass(frozen=True)
class Motea(NestedSolver):
    def answer(self, tasks: Tasks) -> Answers:
        run, m, rng = tasks.run, tasks.search.m, held(tasks.run.rng)
        tau = min(1.0, tasks.search.generation / math.ceil(run.budget.upper / tasks.search.size))
        box = _narrowed_box(tasks, tau)
        low, high = np.r_[box[0], run.lower_box.low], np.r_[box[1], run.lower_box.high]
        centres = directions(tasks.xu, *box)
        near = neighbourhoods(centres)
        generations = math.ceil(run.budget.lower / 2)
        elites = Bests(tasks, generations)
        pool, f, violation = _first_pool(tasks, elites, tau)

        for t in range(1, generations + 1):
            distances = squared_distances(centres, directions(pool[:, :m], *box))
            elite_f = np.where(np.isfinite(elites.f), elites.f, 0)
            units = np.maximum(1, run.tolerances.size(elite_f))
            pairs, representatives = survivors(distances, near, f, violation, elite_f, units, tau)
            elites.challenge(pool[representatives, m:], t)
            if t > 5:
                elites.converged = elites.settled(t, t - 4, slack=10)
            if np.count_nonzero(elites.converged) == len(tasks) or t == generations:
                break

            children = breed(pool.take(pairs, 0), near, low, high, m, rng)
            if np.count_nonzero(elites.converged):
                calm = ~(near @ ~elites.converged)  # the task and its neighbours have all converged
                children[calm, 0, :m] = tasks.xu[calm]
            children, kept = children.reshape(-1, len(low)), pairs.ravel()
            values = run.evaluator.lower(children[:, :m], children[:, m:])
            pool = np.concatenate([pool.take(kept, 0), children])
            f = np.concatenate([f[kept], values.objective])
            violation = np.concatenate([violation[kept], values.violation])
        return elites.answers()


def _narrowed_box(tasks: Tasks, tau: float) -> tuple[Array, Array]:
    """The leader's box, closing in on the candidates as the run goes on."""
    box, share = tasks.run.upper_box, 1 / (1 + math.exp(-6 * tau))
    low = box.low + share * (tasks.xu.min(axis=0) - box.low)
    high = box.high + share * (tasks.xu.max(axis=0) - box.high)
    return low, high


def _first_pool(tasks: Tasks, elites: Bests, tau: float) -> tuple[Array, Array, Array]:
    """Set each task's elite, and pool it with samples around it. Returns (xu, xl), f and the violation."""
    everyone, mean = np.arange(len(tasks)), tasks.mean
    guesses, f, violation = tasks.evaluate_guesses()
    elites.offer(guesses, f, violation, everyone, 0)

    searches = tasks.searches()
    mean_won = no_worse(f[:, 1], violation[:, 1], f[:, 0], violation[:, 0])
    searches.sigma[mean_won] = 0.5
    lead = tasks.xl[~mean_won] - mean  # δ
    step = tasks.search.cma.sigma[0] * lead
    searches.mean[~mean_won] += tau * lead
    searches.cov[~mean_won] = (1 - tau) * tasks.cov + tau * step[:, :, None] * step[:, None]
    samples = searches.ask(_FIRST_SAMPLES, everyone)
    f, violation = tasks.evaluate(samples)

    xl = np.concatenate([elites.xl, *samples.swapaxes(0, 1)])
    pool = np.hstack([np.tile(tasks.xu, (1 + _FIRST_SAMPLES, 1)), xl])
    return pool, np.concatenate([elites.f, *f.T]), np.concatenate([elites.violation, *violation.T])
