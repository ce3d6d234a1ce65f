"""Two workers against one with a 10 ms objective: `python scripts/workers.py [SOLVER ...]`.

Each run is a fresh process, timed with its start-up. The functions sleep, so all runs go at once, a few
seconds apart. It takes as long as the longest: about eight minutes.
"""

import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from crblea import Level, Problem, benchmark, minimize
from crblea.solvers import SOLVERS

DELAY = 0.01


def solved(solver: str, at_each_call: Callable, workers: int = 1, vectorized: bool = False) -> float:
    """F on SMD1 at 2+3 as a user would pose it, with no known optimum."""

    def watched(level: Level) -> Level:
        def objective(xu: np.ndarray, xl: np.ndarray) -> float:
            at_each_call(xu)
            return level.objective(xu, xl)

        return Level(objective, level.bounds, vectorized=vectorized)

    smd1 = benchmark("smd1")
    problem = Problem(watched(smd1.upper), watched(smd1.lower))
    return minimize(problem, solver=solver, ranker=None, seed=0, workers=workers).F


def timed(solver: str, workers: int) -> tuple[float, bytes]:
    start = time.perf_counter()
    F = subprocess.check_output([sys.executable, __file__, "--time", solver, str(workers)])
    return time.perf_counter() - start, F


def main(solvers: list[str]) -> None:
    batches, runs = {solver: [] for solver in solvers}, {}
    with ThreadPoolExecutor(2 * len(solvers)) as threads:
        for solver in solvers:
            solved(solver, batches[solver].append, vectorized=True)  # this also compiles its kernels
            for workers in (1, 2):
                runs[solver, workers] = threads.submit(timed, solver, workers)
                time.sleep(3)  # starting up takes a core

    print("| Solver | Evaluations | 1 worker, s | 2, s | Speed-up | Ceiling | Mean batch | Batches of 1 |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for solver in solvers:
        (one, F), (two, again) = runs[solver, 1].result(), runs[solver, 2].result()
        if again != F:
            sys.exit(f"{solver}: two workers gave another result than one")
        sizes = np.array([len(each) for each in batches[solver]])
        times = f"{one:.1f} | {two:.1f} | {one / two:.2f} | {sizes.sum() / np.ceil(sizes / 2).sum():.2f}"
        print(f"| {solver} | {sizes.sum():,} | {times} | {sizes.mean():.1f} | {np.mean(sizes == 1):.0%} |")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--time"]:
        print(solved(sys.argv[2], lambda xu: time.sleep(DELAY), int(sys.argv[3])))
    else:
        main(sys.argv[1:] or list(SOLVERS))
