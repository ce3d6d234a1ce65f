"""The check of the last reply of `respond` against the follower's functions. The reply itself is kept."""

import numpy as np

from crblea.evaluation.calls import where
from crblea.evaluation.evaluator import warn
from crblea.followers.challenge import challenge
from crblea.population import Solution
from crblea.run import Checked, Run

# What a numerical solver's default tolerances may leave, as a share of a function's spread or of the box.
_LOOSENESS = 1e-4
_MOST_EVALS_A_VARIABLE = 1000  # the user has a solver because a search by values is dear


def check_reply(run: Run, solution: Solution) -> tuple[Checked, float]:
    """The solution, marked infeasible if its reply is, and the reply's f in the user's units."""
    evaluator, problem = run.evaluator, run.evaluator.problem
    (xu,), (xl,) = evaluator.to_user(solution.xu[None], solution.xl[None])
    with evaluator.at_most(_MOST_EVALS_A_VARIABLE * run.lower_box.size):
        (found,) = challenge(
            evaluator, run.rng, run.upper_box.to_unit(solution.xu), run.lower_box.to_unit(solution.xl)
        )
    f, point = found.given.objective * found.unit, where(xu, xl, (problem.upper.names, problem.lower_names))

    box = run.lower_box
    astray = abs(xl - box.to_user(solution.xl)) / np.where(box.most > box.least, box.most - box.least, 1)
    if (violation := max(found.given.violation, astray.max())) > _LOOSENESS:
        fault = "breaks its bounds or integers" if astray.max() > _LOOSENESS else "breaks its constraints"
        warn(f"the reply of respond {'makes the follower fail' if found.given.failed else fault} at {point}")
        solution = solution._replace(violation=solution.violation + violation, lower_violation=violation)
    elif found.gain > _LOOSENESS:
        warn(
            f"the reply of respond is not the follower's best at {point}: f is {f:.8g} there, and "
            f"{found.best.objective * found.unit:.8g} at xl={box.to_user(box.from_unit(found.best.x))}"
        )
    refuted = max(violation, found.gain) > _LOOSENESS
    return Checked(solution, found.gain, refuted, found.finished), np.nan if found.given.failed else f
