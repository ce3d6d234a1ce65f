"""The end of a run. A follower that was not really solved makes the leader's value look too good."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crblea.population import Answers, Solution
from crblea.problem import Array
from crblea.result import Result
from crblea.run import Checked, Run

_LAST_RESORT = 2  # evaluations, one a level
_EVALS_A_VARIABLE = 250  # what a check takes if the follower has many minima
_MOST_CANDIDATES = 4
_ELSEWHERE = 0.02  # of the box


def reserve(run: Run, max_evals: float, verify: bool) -> int:
    """The evaluations to keep back from the search."""
    wanted = _EVALS_A_VARIABLE * (run.upper_box.size + run.lower_box.size) if verify else 0
    return max(_LAST_RESORT, int(min(wanted, max_evals / 5)))


def conclude(run: Run, reason: str, verify: bool) -> Result:
    """The run's result: its last elite, or with `verify` the best of its elites once they are checked."""
    if not run.elites:
        run.record(_last_resort(run))
    if not verify:
        return run.result(reason)
    from crblea.solvers.correction import check

    checked = [] if run.audited is None else [Checked(*run.audited)]
    for elite in _candidates(run):
        if any(each.solution.standing <= elite.standing for each in checked):
            break
        checked.append(latest := check(run, elite, [each.solution for each in checked]))
        run.refuted += latest.refuted
        run.record(_most_trusted(checked).solution)  # so that Ctrl-C does not return a refuted elite
        if not latest.refuted:
            break
    best = _most_trusted(checked)
    run.record(best.solution)
    if reason == "optimum" and any(each.refuted for each in checked):
        reason = "refuted"
    gap = None if best.gap is None else float(best.gap * abs(run.evaluator.scales["lower"].unit))
    return replace(run.result(reason), lower_gap=gap)


def _candidates(run: Run) -> Iterator[Solution]:
    """The last elite, then earlier ones that lie elsewhere."""
    seen: list[Array] = []
    for elite in run.elites[::-1]:
        xu = run.upper_box.to_unit(elite.xu)
        if len(seen) < _MOST_CANDIDATES and all(abs(xu - other).max() > _ELSEWHERE for other in seen):
            seen.append(xu)
            yield elite


def _most_trusted(checked: list[Checked]) -> Checked:
    """The best for the leader, except that a feasible answer with a finished check comes first."""
    return min(checked, key=lambda each: (each.solution.violation, not each.thorough, each.solution.F))


def _last_resort(run: Run) -> Solution:
    """The centre of both boxes, for when the budget ends before the solver has any answer."""
    xu, xl = (box.from_unit(box.snap(np.full((1, box.size), 0.5))) for box in (run.upper_box, run.lower_box))
    f, violation, _ = run.evaluator.lower(xu, xl)
    return run.evaluate(xu, Answers(xl, f, violation, converged=np.zeros(1, dtype=bool))).member(0)
