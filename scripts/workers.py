"""Two workers against one with a 10 ms objective, for every solver.

    python scripts/workers.py [SOLVER ...]

Each run is a fresh process, timed from before `import crblea` until `minimize` returns. The functions
sleep, so all runs go at once, a few seconds apart. It takes as long as the longest: about eight minutes.
"""

import json
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

DELAY = 0.01
SEED = 0


def problem():
    """SMD1 at 2+3 as a user would pose it: one point a call, and no known optimum."""
    from crblea import Level, Problem, benchmark

    def slowed(level):
        def objective(xu, xl):
            time.sleep(DELAY)
            return level.objective(xu, xl)

        return Level(objective, level.bounds)

    smd1 = benchmark("smd1")
    return Problem(slowed(smd1.upper), slowed(smd1.lower))


def timed(solver, workers):
    start = time.perf_counter()
    from crblea import minimize

    result = minimize(problem(), solver=solver, ranker=None, seed=SEED, workers=workers)
    return {"seconds": time.perf_counter() - start, "evals": result.total_evals, "F": result.F}


def batch_sizes(solver):
    """How many batches of each size the solver asks for. This also compiles its kernels."""
    from crblea import Level, Problem, benchmark, minimize

    sizes = Counter()

    def counted(level):
        def objective(xu, xl):
            sizes[len(xu)] += 1
            return level.objective(xu, xl)

        return Level(objective, level.bounds, vectorized=True)

    smd1 = benchmark("smd1")
    minimize(Problem(counted(smd1.upper), counted(smd1.lower)), solver=solver, ranker=None, seed=SEED)
    return sizes


def in_fresh_process(solver, workers):
    return json.loads(subprocess.check_output([sys.executable, __file__, "--time", solver, str(workers)]))


def main(solvers):
    from crblea.experiment.records import solver_title
    from crblea.solvers import SOLVERS

    sizes = {solver: batch_sizes(solver) for solver in solvers or SOLVERS}
    runs = {}
    with ThreadPoolExecutor(2 * len(sizes)) as threads:
        for solver in sizes:
            for workers in (1, 2):
                runs[solver, workers] = threads.submit(in_fresh_process, solver, workers)
                time.sleep(3)  # starting up takes a core

    print(
        "| Solver | Evaluations | One worker, s | Two, s | Speed-up | Ceiling | Mean batch | Batches of 1 |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for solver, counts in sizes.items():
        one, two = runs[solver, 1].result(), runs[solver, 2].result()
        if (one["evals"], one["F"]) != (two["evals"], two["F"]):
            sys.exit(f"{solver}: two workers gave another result than one")
        evals = sum(size * count for size, count in counts.items())
        turns = sum((size + 1) // 2 * count for size, count in counts.items())
        print(
            f"| {solver_title(solver)} | {one['evals']:,} | {one['seconds']:.1f} | {two['seconds']:.1f} "
            f"| {one['seconds'] / two['seconds']:.2f} | {evals / turns:.2f} "
            f"| {evals / counts.total():.1f} | {counts[1] / counts.total():.0%} |"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--time"]:
        print(json.dumps(timed(sys.argv[2], int(sys.argv[3]))))
    else:
        main(sys.argv[1:])
