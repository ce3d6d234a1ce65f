"""A baseline: the nested loop that one would write with SciPy."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, differential_evolution, minimize

from crblea.numerics.searches import Values
from crblea.population import Answers, Solution
from crblea.problem import Array
from crblea.ranking.rankers import Ranker
from crblea.run import Run
from crblea.solvers.base import Solver

_ACCURACY = 1e-10  # SLSQP's; it may miss a constraint by this much, so it aims as far inside
_FAILED = 1e30  # stands for a failed evaluation, since SciPy subtracts values


@dataclass(frozen=True)
class ScipyNested(Solver):
    """Differential evolution over xu, with SLSQP for the follower, from its answer to the best xu so far.

    Where the problem has `respond`, that takes the place of SLSQP.
    """

    def solve(self, run: Run, ranker: Ranker | None) -> str:
        if ranker is not None:
            raise ValueError("ScipyNested takes no ranker")
        elite = run.elites[-1] if run.elites else None

        @cache  # SciPy asks for a point's objective and constraints separately
        def solution(point: tuple[float, ...]) -> Solution:
            nonlocal elite
            xu, box = np.array([point]), run.lower_box
            if run.evaluator.has_respond:
                found = run.replied(run.upper_box.admitted(xu)).member(0)
            else:
                start = elite.xl if elite else (box.low + box.high) / 2
                found = run.evaluate(xu, _answer(run, xu, start)).member(0)
            if elite is None or found.standing < elite.standing:
                run.report(elite := found)
            return found

        def spent(intermediate_result: object) -> bool:
            run.report(elite or run.elites[-1])
            return not run.within_budget

        outcome = differential_evolution(
            lambda xu: solution(tuple(xu)).F,
            Bounds(run.upper_box.low, run.upper_box.high),
            constraints=NonlinearConstraint(
                lambda xu: min(solution(tuple(xu)).violation, _FAILED), -np.inf, 0
            ),
            maxiter=run.budget.upper,
            tol=0,  # the default is relative to F, so that it would never end near F = 0
            atol=run.tolerances.upper,
            callback=spent,
            polish=False,
            rng=run.rng,
            x0=run.x0,
        )
        return "converged" if outcome.success else "upper_budget"


def _answer(run: Run, xu: Array, start: Array) -> Answers:
    """The best point that SLSQP evaluates for one xu, (1, m)."""
    box, seen = run.lower_box, dict[tuple[float, ...], Values]()

    def values(xl: Array) -> Values:
        if (key := tuple(xl)) not in seen:
            seen[key] = run.evaluator.lower(xu, np.array([key]))
        return seen[key]

    def slack(xl: Array) -> Array:
        return -np.minimum(values(xl).constraints[0], _FAILED) - _ACCURACY

    minimize(
        lambda xl: min(values(xl).objective[0], _FAILED),
        start,
        method="SLSQP",
        bounds=Bounds(box.low, box.high),
        constraints=[{"type": "ineq", "fun": slack}] if values(start).constraints.size else [],
        tol=_ACCURACY,
    )
    xl, best = min(seen.items(), key=lambda item: (item[1].violation[0], item[1].objective[0]))
    return Answers(np.array([xl]), best.objective, best.violation, np.ones(1, dtype=bool))
