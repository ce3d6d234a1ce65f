"""A follower's own solver: what it is asked, what is made of its replies, and how they are counted."""

import numpy as np
import pytest
from posed import level, outcome, plain
from pytest import approx
from scipy.optimize import LinearConstraint

from crblea import Budget, EvaluationError, Level, Problem, minimize
from crblea.evaluation.evaluator import Evaluator
from crblea.numerics.searches import Request
from crblea.solvers import ScipyNested

pytestmark = pytest.mark.filterwarnings("error")
NESTED = {"solver": "bl_cmaes", "ranker": None}


class Copier:
    """The follower of `plain`, which notes what it is asked."""

    def __init__(self):
        self.asked = []

    def __call__(self, xu):
        self.asked.append(tuple(xu))
        return xu


def serve(evaluator, name, xu, xl=None):
    def search():
        return (yield Request(name, np.array(xu), np.array(xu if xl is None else xl)))

    return evaluator.drive(search())


@pytest.mark.parametrize(
    ("solver", "ranker"), [("bl_cmaes", None), ("motea", "sliding"), (ScipyNested(), None)]
)
def test_the_papers_solvers_need_nothing_but_replies(solver, ranker):
    result = minimize(Problem(plain().upper, copier := Copier()), solver=solver, ranker=ranker)
    assert (*result.xu, *result.xl, result.F) == approx((0.5, 0.5, 0.5), abs=2e-3)
    assert result.lower_solves == result.lower_evals == len(copier.asked) == len(set(copier.asked)) <= 400
    assert np.isnan(result.f) and result.lower_gap is result.check is None
    assert "not checked" in str(result)


def test_no_choice_is_asked_about_twice():
    evaluator = Evaluator(Problem(Level(sum, [(0, 3)], integers=[0]), copier := Copier()))
    assert serve(evaluator, "respond", [[0.3], [0.4], [0.9]]).tolist() == [[1], [1], [3]]
    serve(evaluator, "respond", [[0.26]])
    assert copier.asked == [(1,), (3,)]
    assert evaluator.lower_solves == 2


def test_a_choice_that_breaks_a_linear_constraint_is_never_asked_about():
    upper = level(lambda x, y: -y[0] - 2 * y[1], [(0, 1)] * 2, constraints=LinearConstraint([1, 1], ub=0.5))
    problem = Problem(upper, copier := Copier())
    assert np.isnan(serve(Evaluator(problem), "respond", [[0.5, 0.5]])).all() and not copier.asked
    assert minimize(problem, **NESTED).xu == approx([0, 0.5], abs=1e-3)
    assert max(map(sum, copier.asked)) <= 0.5 + 1e-9


def test_an_error_is_only_a_failure_at_a_predicted_reply():
    evaluator = Evaluator(Problem(Level(lambda xu, xl: 1 / float(xl[0]), [(0, 1)]), Copier()))
    assert serve(evaluator, "predicted", [[0.5], [0.5]], [[0.0], [2.0]]).objective.tolist() == [np.inf, 0.5]
    assert evaluator.failures == 0 and evaluator.counts["upper"] == 2
    with pytest.raises(EvaluationError, match="ZeroDivisionError"):
        serve(evaluator, "upper", [[0.5]], [[0.0]])


def test_none_means_no_answer_and_the_leader_is_not_evaluated_there():
    def F(xu, xl):
        assert np.isfinite(xl).all()
        return (xu[0] - 1) ** 2 + xl[0] ** 2

    result = minimize(Problem(Level(F, [(-2, 2)]), lambda xu: xu if xu[0] > 1.5 else None), **NESTED)
    assert result.feasible and result.xu == approx([1.5], abs=1e-2) and not result.failed_evals
    result = minimize(Problem(Level(F, [(-2, 2)]), lambda xu: None), max_solves=20, **NESTED)
    assert (result.feasible, result.infeasible_level, result.lower_solves) == (False, "lower", 20)


@pytest.mark.parametrize(
    ("late", "kind", "message"),
    [
        (lambda xu: [1, 2], ValueError, "the follower's 1 variables, not 2"),
        (lambda xu: "optimal", ValueError, "flat list of numbers, or None"),
        (lambda xu: 1 / 0, EvaluationError, "respond raised ZeroDivisionError"),
    ],
)
def test_a_bad_reply_is_named_and_keeps_the_best_so_far(late, kind, message):
    copier = Copier()
    with pytest.raises(kind, match=message) as caught:
        minimize(
            Problem(plain().upper, lambda xu: copier(xu) if len(copier.asked) < 30 else late(xu)), **NESTED
        )
    result = caught.value.result
    assert result.lower_solves == 31 and plain().upper.objective(result.xu, result.xl) == result.F


@pytest.mark.parametrize("solves", [1, 2, 7, 10])
def test_the_best_of_all_solves_within_max_solves_is_returned(solves):
    result = minimize(Problem(plain().upper, copier := Copier()), max_solves=solves, **NESTED)
    assert (result.stop_reason, len(copier.asked)) == ("max_solves", solves)
    assert min((x - 1) ** 2 + x**2 for (x,) in copier.asked) == result.F


def test_a_budget_counts_solves():
    result = minimize(Problem(plain().upper, Copier(), budget=Budget(9, 9, 9, 9)), **NESTED)
    assert (result.stop_reason, result.lower_solves) == ("upper_budget", 9)


def test_the_reply_comes_back_unrounded_with_its_f():
    lower = Level(lambda xu, xl: 3 + (xl[0] - xu[0] / 3) ** 2, [(-1e6, 7)], respond=lambda xu: xu / 3)
    result = minimize(Problem(plain().upper, lower), max_solves=20, **NESTED)
    assert (result.xl, result.f) == (result.xu / 3, 3)


def test_workers_and_a_checkpoint_change_nothing(tmp_path):
    options = {"max_solves": 40, **NESTED}
    alone = minimize(Problem(plain().upper, Copier()), **options)
    options["checkpoint"] = tmp_path / "log"
    assert outcome(minimize(Problem(plain().upper, lambda xu: xu), workers=2, **options)) == outcome(alone)
    resumed = minimize(Problem(plain().upper, copier := Copier()), **options)
    assert outcome(resumed) == outcome(alone) and 0 < len(copier.asked) <= 4
    with pytest.raises(ValueError, match="replies differ"):
        minimize(Problem(plain().upper, lambda xu: 2 * xu), **options)


def offered(respond, **options):
    """The result where `respond` stands for a follower that wants xl = xu."""
    lower = Level(lambda xu, xl: (xl[0] - xu[0]) ** 2, [(-2, 2)], respond=respond, **options)
    return minimize(Problem(plain().upper, lower), x0=[0.5], max_solves=1, **NESTED)


def test_a_true_reply_passes_its_check_despite_a_solvers_rounding():
    result = offered(lambda xu: [0.25 + 1e-7], constraints=lambda xu, xl: xl - 0.25)
    assert (result.feasible, result.check, result.lower_gap, result.lower_solves) == (True, "finished", 0, 1)


def test_a_beatable_reply_is_kept_with_a_warning_and_its_gap():
    with pytest.warns(RuntimeWarning, match="not the follower's best"):
        result = offered(lambda xu: [0.0])
    assert (*result.xl, result.f, result.lower_gap, result.confirmed) == approx((0, 0.25, 0.25, False))


@pytest.mark.parametrize(
    ("reply", "options", "fault"),
    [
        (0.5, {"constraints": lambda xu, xl: xl}, "constraints"),
        (3, {}, "bounds"),
        (0.5, {"integers": [0]}, "bounds"),
    ],
)
def test_an_infeasible_reply_is_warned_of_and_marked(reply, options, fault):
    with pytest.warns(RuntimeWarning, match=f"breaks its {fault}"):
        result = offered(lambda xu: [reply], **options)
    assert (*result.xl, result.feasible, result.infeasible_level) == (reply, False, "lower")


@pytest.mark.parametrize("max_evals", [3, 4, 12, 13, 30])
def test_even_a_small_cap_leaves_room_for_the_f_of_the_reply(max_evals):
    lower = Level(lambda xu, xl: 3 + (xl[0] - xu[0]) ** 2, [(-2, 2)], respond=Copier())
    result = minimize(Problem(plain().upper, lower), max_evals=max_evals)
    assert result.f == 3 and result.total_evals <= max_evals
