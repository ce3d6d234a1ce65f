"""Time and memory of the solvers and rankers on SMD1, as Markdown tables: `python scripts/speed.py`.

Each row is measured in a fresh process on one thread, after a warm-up run, and in CPU time, so that other
work on the machine matters little.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from threadpoolctl import threadpool_limits

from crblea import benchmark, minimize
from crblea.experiment.records import solver_title
from crblea.ranking import RANKERS
from crblea.solvers import SOLVERS

PEAK_UNITS_A_MB = 1e6 if sys.platform == "darwin" else 1e6 / 1024


def measure(solver: str, ranker: str | None, m: int, n: int, seeds: int) -> tuple[float, float, float]:
    """Evaluations and seconds a run, and the peak megabytes."""
    problem, options = benchmark("smd1", m=m, n=n), {"solver": solver, "ranker": ranker}
    minimize(benchmark("smd1"), seed=0, **options)  # imports, and Numba's compiled kernels
    with threadpool_limits(1):
        start = time.process_time()
        evals = sum(minimize(problem, seed=seed, **options).total_evals for seed in range(seeds))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / PEAK_UNITS_A_MB
    return evals / seeds, (time.process_time() - start) / seeds, peak


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=21, help="runs a row at 2+3 (default: %(default)s)")
    parser.add_argument("--skip-large", action="store_true", help="leave out the runs at 20+30")
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be at least 1")
    methods = [(name, None) for name in SOLVERS] + [("bl_cmaes", name) for name in RANKERS]
    for m, n, seeds in [(2, 3, args.seeds), (20, 30, 1)][: 2 - args.skip_large]:
        print(f"\n| At {m}+{n} | Evaluations a run | Seconds a run | µs an evaluation | Peak MB |")
        print("|---|--:|--:|--:|--:|")
        for solver, ranker in methods:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                evals, seconds, peak = process.submit(measure, solver, ranker, m, n, seeds).result()
            name = " + ".join(filter(None, [solver_title(solver), ranker]))
            print(f"| {name} | {evals:,.0f} | {seconds:.3f} | {1e6 * seconds / evals:.1f} | {peak:.0f} |")
