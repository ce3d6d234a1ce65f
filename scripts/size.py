"""What `frugal` spends on a large problem, given only its functions: `python scripts/size.py 50 150`.

Both levels are convex quadratics in which every variable is coupled to every other, so the optimum is known
from the normal equations. The runs are blind, and each figure is the median over seeds 0 to 4.
"""

import argparse
import resource
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from crblea import Level, Problem, minimize

SEEDS = 5


def coupled(size: int) -> tuple[Problem, float]:
    """The problem with so many variables a level, and its best F."""
    rng = np.random.default_rng(0)
    root, reply = rng.normal(size=(2, size, size)) / size**0.5
    curvature, (a, b) = root @ root.T + np.eye(size) / 2, rng.uniform(-1, 1, (2, size))

    def F(xu: np.ndarray, xl: np.ndarray) -> float:
        return (xu - a) @ (xu - a) + (xl - b) @ (xl - b)

    def f(xu: np.ndarray, xl: np.ndarray) -> float:
        return (miss := xl - reply @ xu) @ curvature @ miss / 2

    best = np.linalg.solve(np.eye(size) + reply.T @ reply, a + reply.T @ b)
    return Problem(Level(F, [(-5, 5)] * size), Level(f, [(-5, 5)] * size)), F(best, reply @ best)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="+", help="variables a level")
    sizes = sorted(parser.parse_args().sizes)  # the peak of memory only grows
    print("| Size | F above the best | Evaluations | Stopped by itself | CPU seconds | Peak MB |")
    print("|---|--:|--:|--:|--:|--:|")
    for size in sizes:
        (problem, best), runs = coupled(size), []
        for seed in range(SEEDS):
            with threadpool_limits(1):
                start, result = time.process_time(), minimize(problem, seed=seed)
            runs.append(
                (result.F - best, result.total_evals, time.process_time() - start, result.stop_reason)
            )
        *figures, reasons = zip(*runs, strict=True)
        above, evals, seconds = np.median(figures, axis=1)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        cells = f"{above:.0e} | {evals:,.0f} | {reasons.count('converged')}/{SEEDS}"
        print(f"| {size}+{size} | {cells} | {seconds:.0f} | {peak:.0f} |")
