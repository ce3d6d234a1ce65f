"""Time and memory of the solvers and rankers, as Markdown tables: `python scripts/speed.py`.

Needs the `cmaes` package, from the `dev` extra. Each row is measured in a fresh process on one thread, after
a warm-up run, and in CPU time, so that other work on the machine matters little.
"""

import argparse
import math
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from crblea import benchmark, minimize
from crblea.ranking import RANKERS
from crblea.solvers import SOLVERS

LOOP = "loop on cmaes"


class Measure(NamedTuple):
    seconds: float  # a run
    evals: float  # a run
    megabytes: float  # the process's peak

    @property
    def microseconds(self):
        return 1e6 * self.seconds / self.evals


def crblea_run(seed, solver, ranker=None, **size):
    return minimize(benchmark("smd1", **size), solver=solver, ranker=ranker, seed=seed).total_evals


def cmaes_run(seed):
    """A nested CMA-ES as one would write it on the `cmaes` package: a CMA object a task, a call a point."""
    from cmaes import CMA

    problem, rng = benchmark("smd1"), np.random.default_rng(seed)
    m, budget = problem.m, problem.budget
    bounds = np.vstack([problem.upper.bounds, problem.lower.bounds])
    upper = CMA(rng.uniform(*bounds.T), 0.3 * np.median(np.ptp(bounds, axis=1)), bounds, seed=seed)
    evals = 0
    for _ in range(budget.upper // upper.population_size):
        population = []
        for _ in range(upper.population_size):
            xu, cov = upper.ask()[:m], upper._sigma**2 * upper._C[m:, m:]
            start = np.clip(upper.mean[m:], *bounds[m:].T)
            lower = CMA(start, 1.0, bounds[m:], seed=int(rng.integers(2**31)), cov=cov)
            xl, spent = _cmaes_answer(lower, partial(problem.lower.objective, xu), budget)
            population.append((np.r_[xu, xl], problem.upper.objective(xu, xl)))
            evals += spent + 1
        if min(F for _, F in population) < problem.optimum.F + 1e-6:
            break
        upper.tell(population)
    return evals


def _cmaes_answer(search, f, budget):
    size, bests = search.population_size, []
    window = math.ceil(budget.lower_stall / size)
    while len(bests) * size < budget.lower:
        population = [(xl, f(xl)) for xl in (search.ask() for _ in range(size))]
        bests.append(min(population + bests[-1:], key=lambda each: each[1]))
        search.tell(population)
        if len(bests) > window:
            first, before, now = (bests[index][1] for index in (0, -window, -1))
            if before - now < max(1e-5, 1e-4 * (abs(first) + abs(now))):
                break
    return bests[-1][0], len(bests) * size


def measure(run, seeds, warm_up=None):
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measure, run, seeds, warm_up or run).result()


def _measure(run, seeds, warm_up):
    warm_up(0)  # imports, and Numba's compiled kernels
    with threadpool_limits(1):
        start = time.process_time()
        evals = sum(map(run, range(seeds)))
        seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )
    return Measure(seconds / seeds, evals / seeds, peak)


def table(title, rows):
    print(f"\n{title}\n")
    print("| | Evaluations a run | Seconds a run | Against bl_cmaes | µs an evaluation | Peak MB |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, row in rows.items():
        label = "boc (reconstruction)" if name == "boc" else name
        # The loop is not the same search, so only its time an evaluation compares.
        ratio = "" if name == LOOP else f"{row.seconds / rows['bl_cmaes'].seconds:.1f}×"
        figures = f"{row.evals:,.0f} | {row.seconds:.3f} | {ratio} | {row.microseconds:.1f}"
        print(f"| {label} | {figures} | {row.megabytes:.0f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=21, help="runs a row at 2+3 (default: %(default)s)")
    parser.add_argument("--skip-large", action="store_true", help="leave out the runs at 20+30")
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be at least 1")

    runs = {name: partial(crblea_run, solver=name) for name in SOLVERS}
    runs |= {f"bl_cmaes + {name}": partial(runs["bl_cmaes"], ranker=name) for name in RANKERS}
    small = {name: measure(run, args.seeds) for name, run in ({LOOP: cmaes_run} | runs).items()}
    table(f"SMD1 at 2+3, means of {args.seeds} runs", small)
    ratio = small[LOOP].microseconds / small["bl_cmaes"].microseconds
    print(f"\nPer evaluation, bl_cmaes is {ratio:.0f} times as fast as the loop on cmaes.")
    if not args.skip_large:
        large = {name: measure(partial(run, m=20, n=30), 1, warm_up=run) for name, run in runs.items()}
        table("SMD1 at 20+30, one run", large)


if __name__ == "__main__":
    main()
