"""The paper's ranker against its solver alone, as Markdown tables.

`python scripts/ranker.py` measures the saving, the accuracy and the time on SMD at 2+3.
`python scripts/ranker.py --causes` takes apart the problems on which ranking is hard.
"""

import argparse
import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from crblea import benchmark, minimize
from crblea.benchmarks.scoring import score
from crblea.ranking import Contrastive
from crblea.ranking.pairs import pair_labels
from crblea.solvers import BlCmaes

SMD = [f"smd{number}" for number in range(1, 13)]
LEARNABLE = ["smd1", "smd2", "smd3", "smd4", "smd5", "smd8"]  # one follower's answer, and no constraints
HARD = ["smd6", "smd7", "smd9", "smd11", "gold_mining", "decision_making"]

VARIANTS = {
    "No ranker": None,
    "`contrastive`": Contrastive(),
    "`carry_over=true`": Contrastive(carry_over=True),
    "`labels=feasible_first`": Contrastive(labels="feasible_first"),
}


class Run(NamedTuple):
    evals: int
    F: float
    solved: bool
    accuracies: list[float]  # one a network
    seconds: float


def run(name, ranker, seed):
    """One run as in the paper's tables: BL-CMA-ES on SMD, and TLEA-CMA-ES on the applications."""
    problem, solver = benchmark(name), "bl_cmaes" if name in SMD else "tlea_cmaes"
    start = time.process_time()
    result = minimize(problem, solver=solver, ranker=ranker, seed=seed, verify=False)
    seconds = time.process_time() - start
    accuracies = [each.accuracy for each in result.trainings if each.accuracy is not None]
    return Run(result.total_evals, result.F, bool(score(problem, result).solved), accuracies, seconds)


def median_evals(runs):
    return np.median([each.evals for each in runs])


def solved(runs):
    return sum(each.solved for each in runs)


def accuracy(runs):
    return np.mean([np.mean(each.accuracies) for each in runs if each.accuracies])


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|---|" + "--:|" * (len(cells) - 1))


def measures(seeds):
    run("smd1", Contrastive(), 0)  # imports and compiling stay out of the times
    alone, ranked, savings = {}, {}, {}
    header(
        "Problem",
        "Evaluations alone",
        "With the ranker",
        "Saved",
        "Solved alone",
        "With the ranker",
        "Pairs right",
    )
    for name in SMD:
        # Taking turns spreads any other load on the machine over both.
        pairs = [(run(name, None, seed), run(name, Contrastive(), seed)) for seed in seeds]
        both = alone[name], ranked[name] = tuple(zip(*pairs, strict=True))
        savings[name] = 1 - median_evals(ranked[name]) / median_evals(alone[name])
        evals = (f"{median_evals(runs):,.0f}" for runs in both)
        row(name.upper(), *evals, f"{savings[name]:.0%}", *map(solved, both), f"{accuracy(ranked[name]):.0%}")

    counts = [sum(map(solved, runs.values())) for runs in (alone, ranked)]
    print(f"\nAll twelve: {np.mean([*savings.values()]):.1%} saved; {counts[1]} solved, {counts[0]} alone.")
    saving = np.mean([savings[name] for name in LEARNABLE])
    base_time, ranked_time = (sum(each.seconds for each in runs["smd1"]) for runs in (alone, ranked))
    print(f"SMD1-5 and 8: {saving:.1%} saved. CPU time on SMD1: {ranked_time / base_time:.2f} times.")


@dataclass(frozen=True)
class AnsweringTwice(BlCmaes):
    """Notes, for each pair in a generation, whether answering both tasks again keeps its order."""

    repeated: list[bool] = field(default_factory=list)

    def answer(self, tasks):
        answers = super().answer(tasks), super().answer(tasks)
        populations = (tasks.run.evaluate(tasks.xu, each) for each in answers)
        first, second = (pair_labels(each.F, each.violation, "feasible_first") for each in populations)
        self.repeated.extend(second[first == 1] == 1)
        return answers[0]


def repeatability(name, seeds):
    """The share of pairs whose order repeats: a half if the follower's error decides it, and not xu."""
    solver = AnsweringTwice()
    for seed in seeds:
        minimize(benchmark(name), solver=solver, ranker=None, seed=seed, verify=False)
    return np.mean(solver.repeated)


def causes(seeds):
    print("Median evaluations, with the runs solved or, where no optimum is known, the median F.")
    header("Problem", "Order repeats", *VARIANTS)
    for name in ["smd1", *HARD]:
        problem, cells = benchmark(name), []
        constrained = problem.upper.constraints or problem.lower.constraints
        for ranker in VARIANTS.values():
            if ranker and ranker.labels != Contrastive.labels and not constrained:
                cells.append("the same labels")
                continue
            runs = [run(name, ranker, seed) for seed in seeds]
            outcome = solved(runs) if problem.optimum else f"{np.median([each.F for each in runs]):.1f}"
            cells.append(f"{median_evals(runs):,.0f} ({outcome})")
        row(name, f"{repeatability(name, seeds[:5]):.0%}", *cells)


def stopping(seeds):
    """Where gold_mining's evaluations go: into finding its optimum, or into waiting for the stall rule."""
    header("gold_mining", "Evaluations until F is within 0.1% of its last value", "Stalled", "Budget spent")
    for label, ranker in [*VARIANTS.items()][:2]:
        options = {"solver": "tlea_cmaes", "ranker": ranker, "verify": False}
        results = [minimize(benchmark("gold_mining"), seed=seed, **options) for seed in seeds]
        reasons = [each.stop_reason for each in results]
        arrival = np.median([evals_to_arrive(each) for each in results])
        row(label, f"{arrival:,.0f}", reasons.count("stalled"), reasons.count("upper_budget"))


def evals_to_arrive(result):
    """The evaluations after which the best F stayed within 0.1% of the last."""
    away = [index for index, step in enumerate(result.history) if abs(step.F / result.F - 1) > 1e-3]
    step = result.history[max(away, default=-1) + 1]
    return step.upper_evals + step.lower_evals


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seeds", type=int, default=21, help="runs a cell, from seed 0 (default: %(default)s)"
    )
    parser.add_argument("--causes", action="store_true", help="take the hard problems apart instead")
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be at least 1")
    with threadpool_limits(1):
        if args.causes:
            causes(range(args.seeds))
            stopping(range(args.seeds))
        else:
            measures(range(args.seeds))


if __name__ == "__main__":
    main()
