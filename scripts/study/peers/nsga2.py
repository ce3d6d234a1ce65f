"""The peer with several objectives: pymoo's NSGA-II."""

import numpy as np

from crblea import Problem, Result
from crblea.front import Front
from crblea.numerics.pareto import balanced, nondominated

_POPULATION = 40  # pymoo's 100 would leave it three generations in 300 calls


def nsga2(problem: Problem, budget: int, seed: int) -> Result:
    """Over the problem's `respond`. Its front is that of all its calls, and not of its last population."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as Box
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling

    leader, rows = problem.upper, []
    low, high = np.array(leader.bounds, dtype=float).T
    signs = np.where(leader.maximize, -1, 1)
    binary = {
        "sampling": BinaryRandomSampling(),
        "crossover": UniformCrossover(),
        "mutation": BitflipMutation(),
    }
    search = NSGA2(_POPULATION, **binary if leader.integers else {})
    search.setup(Box(len(low), len(signs), xl=low, xu=high), termination=("n_eval", budget), seed=seed)
    while len(rows) < budget and (offspring := search.ask()) is not None:
        offspring = offspring[: budget - len(rows)]
        for each in offspring:
            xl = problem.respond(xu := each.X.astype(float))
            rows.append((xu, xl, F := np.array(leader.objective(xu, xl))))
            each.F = signs * F
        search.tell(offspring)

    xu, xl, F = map(np.array, zip(*rows, strict=True))
    kept = nondominated(signs * F)
    front = Front(xu[kept], xl[kept], F[kept], np.full(len(kept), np.nan), leader.objectives, leader.maximize)
    at = balanced(front.costs)
    counts = dict.fromkeys(["upper_evals", "lower_evals", "lower_solves"], len(rows))
    how = {"feasible": True, "stop_reason": "max_solves", "history": (), "seed": seed, "front": front}
    return Result(front.xu[at], front.xl[at], front.F[at], np.nan, **counts, **how)
