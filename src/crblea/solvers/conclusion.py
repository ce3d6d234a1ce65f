"""The end of a run. A follower that was not really solved makes the leader's value look too good."""

from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np

from crblea.evaluation.evaluator import warn
from crblea.evaluation.limits import MOST_KEPT, BudgetSpent
from crblea.evaluation.replies import key
from crblea.front_run import FrontRun
from crblea.population import Answers, Solution
from crblea.problem import Array
from crblea.result import Result
from crblea.run import Checked, Run
from crblea.variables import variable

_EVALS_A_VARIABLE = 250  # what a check takes if the follower has many minima
_POINTS = 200  # of a front whose follower was searched, at most
_MOST_CANDIDATES = 4
_ELSEWHERE = 0.02  # of the box


def reserve(run: Run, max_evals: float, verify: bool) -> int:
    """The evaluations to keep back from the search."""
    evaluator = run.evaluator
    variables = run.lower_box.size + run.upper_box.size * (not evaluator.has_respond)
    wanted = _EVALS_A_VARIABLE * variables if verify and evaluator.has_lower_functions else 0
    if isinstance(run, FrontRun) and not evaluator.has_respond:
        wanted = _POINTS * _evals_for_f(run)
    last_resort = 1 + evaluator.has_respond + len(evaluator.problem.followers)
    return max(last_resort, int(min(wanted, MOST_KEPT * max_evals)))


def conclude(run: Run, reason: str, verify: bool) -> Result:
    """The run's result: its last elite, or with `verify` the best of its elites once they are checked."""
    if isinstance(run, FrontRun):
        return _unless_endless(run, _front(run, reason, verify))
    result = _result(run, reason, verify)
    if run.evaluator.program and result.infeasible_level != "lower":
        from crblea.solvers.correction import checked_by_program

        result = checked_by_program(run, result)
    return result if result.proved else _unless_endless(run, result)


def _unless_endless(run: Run, result: Result) -> Result:
    """An answer at the stand-in for a missing bound is only as far as the search could go."""
    sides = (
        ("upper", run.upper_box, result.xu, result.upper_names),
        ("lower", run.lower_box, result.xl, result.lower_names),
    )
    for level, box, values, names in sides:
        at_end = box.open.any() and box.at_stand_in(values)
        if level == "lower" and (program := run.evaluator.program) and program.leader:
            at_end = program.endless & (abs(values) == program.far)
        if len(far := np.flatnonzero(at_end)):
            warn(
                f"{level} level: {variable(far[0], names)} has no bound or a vast one, "
                "and went as far as the search does. "
                "There may be no optimum; if there is, give a bound or an x0 of its size."
            )
            return replace(result, confirmed=False)
    return result


def _result(run: Run, reason: str, verify: bool) -> Result:
    evaluator = run.evaluator
    if evaluator.has_respond:
        _value_last_replies(run)
    if not (searched := bool(run.elites)):
        with evaluator.overtime():
            run.record(_last_resort(run))
    with evaluator.keeping(_evals_for_f(run)):
        estimated = None if reason == "callback" else _estimated(run, verify)
        checked = (
            ([estimated] if estimated else _checked(run)) if verify and not evaluator.has_respond else []
        )
    if checked:
        return _concluded(run, reason, checked)
    if run.start is not None:
        _offer(run, run.start)
    best = run.elites[-1]
    if verify and evaluator.has_lower_functions and not best.lower_violation:
        from crblea.solvers.correction import check

        if (reply := check(run, best)).gap is not None:
            return _concluded(run, reason, [reply])
    run.record(best, _missing_f(run, best))
    if len(evaluator.followers) > 1 and searched:
        run.equilibrium = not best.lower_violation
    return run.result(reason)


def _front(run: FrontRun, reason: str, verify: bool) -> Result:
    """The search has audited the follower at each point. Replies of `respond` are checked now."""
    evaluator = run.evaluator
    if evaluator.has_respond:
        _value_last_replies(run)
    if not run.elites:
        with evaluator.overtime():
            run.record(_last_resort(run))
    front, gap, thorough = run.front(), run.gap, True
    xu, xl = run.upper_box.from_user(front.xu), run.lower_box.from_user(front.xl)
    with suppress(BudgetSpent), evaluator.overtime():
        for row in range(len(front) if _evals_for_f(run) else 0):
            f = evaluator.objectives(xu[row], xl[row])
            run.lower_values[key(front.xu[row])] = f if len(f) > 1 else f[0]
    if verify and evaluator.has_respond and evaluator.has_lower_functions and len(front):
        gap, thorough = _checked_replies(run, xu, xl)
    if gap is None and thorough:
        return run.result(reason)
    gap = gap and gap * _unit_of_f(run)
    return replace(run.result(reason), lower_gap=gap, check="finished" if thorough else "unfinished")


def _checked_replies(run: Run, xu: Array, xl: Array) -> tuple[float | None, bool]:
    """The largest gap, and whether the check was finished. One objection finishes it."""
    from crblea.solvers.correction import check

    gaps = list[float]()
    for row in run.rng.permutation(len(xu)):  # a limit then leaves no part of the front out
        checked = check(run, Solution(xu[row], xl[row], np.nan, np.nan, 0.0, 0.0))
        gaps += [] if checked.gap is None else [checked.gap]
        if checked.refuted or not checked.thorough:
            run.confirmed = False
            return max(gaps, default=None), checked.refuted
    return max(gaps), True


def _unit_of_f(run: Run) -> float:
    return max(abs(run.evaluator.scales[name].unit) for name in run.evaluator.followers)


def _estimated(run: Run, verify: bool) -> Checked | None:
    """The last elite with fresh means, if there is noise. A solver that audits has looked for that itself."""
    if run.F_error is None and (not verify or run.audited or run.follower_kind):
        return None
    from crblea.solvers.estimation import Estimation

    estimation = Estimation(run)
    return estimation.conclude(verify) if run.F_error is not None or estimation.needed() else None


def _checked(run: Run) -> list[Checked]:
    """The checks of the last elite, and of others for as long as they promise to be better."""
    from crblea.solvers.correction import check

    several = len(run.evaluator.followers) > 1  # whose gap no audit measures
    checked = [] if run.audited is None or several else [Checked(*run.audited)]
    for candidates in (_candidates(run), [run.start] if run.start else []):
        for elite in candidates:
            if any(each.solution.standing <= elite.standing for each in checked):
                break
            checked.append(latest := check(run, elite, [each.solution for each in checked]))
            run.refuted += latest.refuted
            run.record(_most_trusted(checked).solution)  # so that Ctrl-C does not return a refuted elite
            if not latest.refuted:
                break
    return checked


def _concluded(run: Run, reason: str, checked: list[Checked]) -> Result:
    best = _most_trusted(checked)
    run.record(best.solution, _missing_f(run, best.solution) if best.f is None else best.f)
    if len(run.evaluator.followers) > 1 and (best.thorough or best.solution.lower_violation):
        run.equilibrium = not best.solution.lower_violation
    if reason == "optimum" and any(each.refuted for each in checked):
        reason = "refuted"
    run.confirmed &= best.thorough and not best.refuted
    gap = None if best.gap is None else float(best.gap * _unit_of_f(run))
    return replace(run.result(reason), lower_gap=gap, check="finished" if best.thorough else "unfinished")


def _offer(run: Run, solution: Solution) -> None:
    """Take a solution that beats the answer, unless noise may be all that it has in its favour."""
    if not run.elites or (solution.standing < run.elites[-1].standing and run.F_error is None):
        run.record(solution)


def _value_last_replies(run: Run) -> None:
    """Replies that were paid for just before a limit ended the search, or elsewhere, may hold the best."""
    evaluator = run.evaluator
    evaluator.claim_known()
    with suppress(BudgetSpent), evaluator.overtime() if not run.elites else nullcontext():
        for xu in list(evaluator.replies.unvalued.values()):
            _offer(run, run.replied(xu[None]).member(0))


def _evals_for_f(run: Run) -> int:
    """With `respond`, or several followers or objectives, the search has not kept each f."""
    count = len(run.evaluator.problem.followers)
    return count if count > 1 or run.evaluator.has_respond or run.evaluator.problem.weights else 0


def _missing_f(run: Run, solution: Solution) -> float | tuple[float, ...] | None:
    evaluator = run.evaluator
    if _evals_for_f(run):
        with suppress(BudgetSpent), evaluator.overtime():
            each = evaluator.objectives(solution.xu, solution.xl)
            return each if len(each) > 1 else each[0]
    return None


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
    """The start or the centre of the boxes, for when a limit ends the run before it has any answer."""
    evaluator, upper, lower = run.evaluator, run.upper_box, run.lower_box
    if run.first_choices and evaluator.lower_solves:  # none of them has a reply
        return run.replied(upper.from_unit(run.first_choices[0])[None]).member(0)
    xu = upper.from_unit(upper.nearest(np.full(upper.size, 0.5)) if run.x0 is None else run.x0)[None]
    if evaluator.has_respond:
        return run.replied(xu).member(0)
    xl = lower.from_unit(lower.snap(np.full((1, lower.size), 0.5)))
    f, violation, _ = evaluator.lower(xu, xl)
    return run.evaluate(xu, Answers(xl, f, violation, converged=np.zeros(1, dtype=bool))).member(0)
