"""The peers with one objective. Each makes one search from a random start, and is then started again."""

import warnings
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize

from scripts.study.peers.objective import INFEASIBLE, Ended, Objective

_MODELLED = 12  # variables. With 32, or on a lattice, NOMAD's models take up to half a second a call
_NO_MODELS = ["QUAD_MODEL_SEARCH no", "EVAL_QUEUE_SORT DIR_LAST_SUCCESS", "DIRECTION_TYPE ORTHO N+1 NEG"]
_ON_A_LATTICE = 2000  # points from one start; its time grows with their square, and few of them cost a call
_IDLE = 10  # of its iterations in a row that try no new point
_DIAGONAL = 20  # points from which the annealer takes its start
_COOLING = 1e-4  # of its first temperature, once its calls are spent


def pycma(objective: Objective, rng: np.random.Generator) -> None:
    """IPOP-CMA-ES, with steps scaled to the box and pycma's handling of integers."""
    with warnings.catch_warnings(action="ignore"):  # it warns of every plateau
        import cma

        low, high = objective.bounds.T
        options = {
            "bounds": [low, high],
            "CMA_stds": high - low + objective.whole,
            "integer_variables": list(np.flatnonzero(objective.whole)),
            "seed": int(rng.integers(1, 2**31)),
            "verbose": -9,
        }
        cma.fmin2(objective, lambda: rng.uniform(low, high), 0.3, options, restarts=9)


def de(objective: Objective, rng: np.random.Generator) -> None:
    """SciPy's defaults, but for a tolerance that would stop it short of 0.1% and a polish by differences."""
    options = {"tol": 1e-6, "polish": False, "integrality": objective.whole, "rng": rng}
    optimize.differential_evolution(objective, objective.bounds, **options)


def cobyqa(objective: Objective, rng: np.random.Generator) -> None:
    """SciPy's trust-region method, which models F and each constraint. It knows of no integers."""
    low, high = objective.bounds.T
    # Its own `scale=True` evaluates the constraints at the wrong points, so it searches the unit box instead.
    values = cache(lambda shares: objective.values(low + np.array(shares) * (high - low)))
    limits = optimize.NonlinearConstraint(lambda x: values(tuple(x))[1], -np.inf, 0)
    optimize.minimize(
        lambda x: values(tuple(x))[0],
        rng.random(len(low)),
        method="COBYQA",
        bounds=[(0, 1)] * len(low),
        constraints=[limits] if objective.limits.any() else [],
        options={"initial_tr_radius": 0.25, "final_tr_radius": 1e-4},  # enough for an F within 0.1%
    )


def nomad(objective: Objective, rng: np.random.Generator) -> None:
    """NOMAD 4 with its defaults: a mesh search with quadratic models, integers and a progressive barrier."""
    import PyNomad

    def blackbox(point: Any) -> bool:
        x = np.array([point.get_coord(index) for index in range(point.size())])
        try:
            broken = objective.screened(x)
            F, excess = (np.inf, np.full(count, np.inf)) if broken else objective.values(x)
        except Ended:  # no exception passes through NOMAD
            return False
        point.setBBO(" ".join(map(str, [F, broken, *excess])).encode())
        return True

    if objective.ended:
        raise Ended
    (low, high), count = objective.bounds.T, objective.limits.sum()
    start = np.where(objective.whole, rng.uniform(low, high).round(), rng.uniform(low, high))
    # Its generator is global, and takes a step for each unit of the seed.
    PyNomad.setSeed(seed := int(rng.integers(1, 10_000)))
    settings = [
        f"BB_INPUT_TYPE ({' '.join(np.where(objective.whole, 'I', 'R'))})",
        f"BB_OUTPUT_TYPE OBJ EB{' PB' * count}",
        f"SEED {seed}",
        f"MAX_EVAL {_ON_A_LATTICE if objective.whole.any() else objective.most_tries}",
        "DISPLAY_DEGREE 0",
        *(_NO_MODELS if len(low) > _MODELLED or objective.whole.any() else []),
    ]
    tries = []

    def stop(_: Any) -> bool:
        """On a lattice it would circle among known points without end, so it starts anew."""
        tries.append(objective.tries)
        return objective.ended or tries[-_IDLE:].count(objective.tries) == _IDLE

    PyNomad.setCustomMegaIterEndCallback(stop)
    PyNomad.optimize(blackbox, start.tolist(), low.tolist(), high.tolist(), settings)


def annealer(objective: Objective, rng: np.random.Generator) -> None:
    """From the best point on the box's diagonal, by Cauchy steps in one to three variables."""
    low, high = objective.bounds.T
    diagonal = np.linspace(low, high, _DIAGONAL)
    diagonal = np.where(objective.whole, diagonal.round(), diagonal)
    values = np.array(list(map(objective, diagonal)))
    x, value = diagonal[values.argmin()], values.min()
    heat = values[values < INFEASIBLE].std() / 10 if np.count_nonzero(values < INFEASIBLE) > 1 else 0.0
    while True:
        chosen = rng.permutation(len(x))[: rng.integers(1, 4)]
        steps = (high - low)[chosen] * rng.standard_cauchy(len(chosen)) * 10 ** rng.uniform(-3, -0.5)
        steps = np.where(objective.whole[chosen], np.sign(steps) * np.ceil(abs(steps)), steps)
        trial = x.copy()
        trial[chosen] = (x[chosen] + steps).clip(low[chosen], high[chosen])
        temperature = heat * _COOLING ** (objective.watch.calls / objective.budget)
        if (trial != x).any() and (own := objective(trial)) <= value + temperature * rng.exponential():
            x, value = trial, own
