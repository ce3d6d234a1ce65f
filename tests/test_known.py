"""A reply is paid for once: across runs, changes of the leader, and changes of the search's path."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from posed import bowl, outcome, plain
from pytest import approx

from crblea import Level, Problem, Result, minimize

pytestmark = pytest.mark.filterwarnings("ignore:the .* level returned NaN")

LEADER = Level(lambda xu, xl: bowl(xu, 1) + bowl(xl, 0), {"tax": (-2, 2), "fee": (-2, 2)})


class Simulator:
    def __init__(self):
        self.asked = []

    def __call__(self, xu):
        self.asked.append(tuple(xu))
        return None if xu[0] < -1.5 else [xu[0], xu[1], 0]


def through_csv(result, folder):
    result.trials().to_csv(folder / "trials.csv")
    return pd.read_csv(folder / "trials.csv")


def through_json(result, folder):
    result.save(folder / "result.json")
    return Result.load(folder / "result.json")


FORMS = {
    "result": lambda result, _: result,
    "table": lambda result, _: result.trials(),
    "csv": through_csv,
    "json": through_json,
    "pairs": lambda result, _: ((each.xu.tolist(), each.xl) for each in result.tried),
}


@pytest.mark.parametrize("form", FORMS)
def test_no_known_choice_is_asked_again(form, tmp_path):
    problem = Problem(LEADER, simulator := Simulator())
    earlier = minimize(problem)
    later = minimize(problem, known=FORMS[form](earlier, tmp_path), max_solves=5)
    assert len(set(simulator.asked)) == len(simulator.asked) == earlier.lower_solves + later.lower_solves
    assert later.F <= earlier.F and len(later.trials()) == len(simulator.asked)


@pytest.mark.parametrize(
    ("change", "best"),
    [
        ({"objective": lambda xu, xl: bowl(xu, 0.2) + bowl(xl, 0)}, [0.1, 0.1]),
        ({"constraints": lambda xu, xl: xl[0] - 0.25}, [0.25, 0.5]),
        ({"bounds": {"tax": (0.6, 3), "fee": (-1, 1)}}, [0.6, 0.5]),
        ({"bounds": {"tax": (None, None), "fee": (0.3, None)}}, [0.5, 0.5]),
    ],
    ids=["objective", "constraints", "bounds", "no bounds"],
)
def test_known_replies_serve_a_changed_leader(change, best):
    earlier = minimize(Problem(LEADER, Simulator()))
    later = minimize(Problem(replace(LEADER, **change), Simulator()), known=earlier, max_solves=12)
    assert later.xu == approx(best, abs=2e-3)
    low, high = Problem(replace(LEADER, **change), Simulator()).upper.bounds.T
    assert all((low <= each.xu).all() and (each.xu <= high).all() for each in later.tried)


def test_named_variables_may_have_changed_places():
    earlier = minimize(Problem(LEADER, Simulator()), x0=[1, 2], max_solves=1)
    swapped = Problem(replace(LEADER, bounds={"fee": (-2, 2), "tax": (-2, 2)}), Simulator())
    assert minimize(swapped, known=earlier, max_solves=1).tried[0].xu.tolist() == [2, 1]


@pytest.mark.parametrize(
    "options", [{}, {"x0": [3, 3]}, {"solver": "bl_cmaes", "ranker": None, "x0": [3, 3]}]
)
def test_a_known_needle_is_returned_to_the_last_digit(options):
    needles = np.random.default_rng(0).uniform(0.1, 7.3, (20, 2))
    problem = Problem(Level(lambda xu, xl: xl[0], [(0.1, 7.3)] * 2), lambda xu: [0])
    for best in range(0, 20, 7):
        known = [(xu, [-1 - (index == best)]) for index, xu in enumerate(needles)]
        result = minimize(problem, known=known, max_solves=3, **options)
        assert (result.xu.tolist(), result.F) == (needles[best].tolist(), -2)


def test_a_follower_of_our_own_solving_takes_them_only_as_a_start():
    seen = []
    result = minimize(plain(), known=[([1.0], [0.0]), ([-1.0], [-1.0])], callback=seen.append)
    assert seen[0].xu == [1] and seen[0].xl == approx([1]) and approx(0.5) == result.F


def test_a_result_from_before_there_were_trials_brings_its_answer():
    earlier = Result.load(Path(__file__).parent / "data" / "version2" / "result.json")
    problem = Problem(Level(lambda xu, xl: (xl[0] - earlier.xl[0]) ** 2, [(0, 1)]), lambda xu: [9])
    assert minimize(problem, known=earlier, max_solves=3).xu == earlier.xu


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ("result.json", "Result.load"),
        ([[1, 2, 3]], "index 0: .* no pair"),
        ([([1, 2], [0]), ([1], [0])], "index 1: xu must be 2"),
        ([([1, 2], [0]), ([1, 1], [0, 0])], "index 1: xl must have 1"),
        ([([1, 2], "none")], "index 0: text"),
        (pd.DataFrame({"tax": [1], "xl[0]": [1]}), "no column 'fee'"),
        (pd.DataFrame({"tax": [1], "fee": [1], "F": [1]}), "and those of xl"),
    ],
)
def test_what_cannot_be_read_is_refused_before_any_call(known, message):
    with pytest.raises((ValueError, TypeError), match=message):
        minimize(Problem(LEADER, simulator := Simulator()), known=known)
    assert not simulator.asked


def test_numbered_columns_are_read_by_their_numbers():
    known = pd.DataFrame({"minutes": [9], "xl[1]": [2], "fee": [0.5], "xl[2]": [3], "xl[0]": [1], "tax": [0]})
    (first, *_) = minimize(Problem(LEADER, Simulator()), known=known, max_solves=1).tried
    assert [*first.xu, *first.xl] == [0, 0.5, 1, 2, 3]


@pytest.mark.parametrize("calls", [4, 8, 12, 30])
def test_replies_that_were_bought_to_find_the_scales_count_for_the_answer(calls):
    leader = Level(lambda xu, xl: (np.log10(xl[0]) + 3) ** 2 + (xl[1] - 40) ** 2, [(1e-8, 1e2), (0, None)])
    result = minimize(Problem(leader, np.copy), max_solves=calls)
    assert result.trials().F.min() == approx(result.F)


def test_a_checkpoints_replies_count_towards_the_limit_on_any_path(tmp_path):
    problem, log = Problem(LEADER, simulator := Simulator()), tmp_path / "log"
    minimize(problem, checkpoint=log, max_solves=15)
    result = minimize(problem, checkpoint=log, max_solves=20, seed=1)
    assert len(set(simulator.asked)) == result.lower_solves == 20


@pytest.mark.parametrize("other", [{"seed": 1}, {"x0": [1, 1]}, {"solver": "bl_cmaes", "ranker": None}])
def test_a_checkpoints_replies_are_known_to_a_search_on_another_path(other, tmp_path):
    options = {"checkpoint": tmp_path / "log"}
    first = minimize(Problem(LEADER, Simulator()), max_solves=20, **options)
    second = minimize(Problem(LEADER, simulator := Simulator()), max_solves=23, **options, **other)
    assert second.F <= first.F
    assert {tuple(each.xu) for each in second.tried} == {tuple(each.xu) for each in first.tried} | {
        *simulator.asked
    }
    # Either run can be made again from the log that they share.
    for result, own in ((first, {"max_solves": 20}), (second, {"max_solves": 23, **other})):
        again = minimize(Problem(LEADER, simulator := Simulator()), **options, **own)
        assert outcome(again) == outcome(result) and len(simulator.asked) <= again.rechecked_evals


def iterative(shift=0.0):
    """It starts from its last answer, and stops within 1e-5 of the true one."""
    last = np.zeros(2)

    def solve(xu):
        while abs(error := xu + shift - last).max() > 1e-5:
            last[:] += 0.3 * error
        return last.copy()

    return solve


@pytest.mark.parametrize("inside", ["respond", "objective"])
def test_a_warm_started_solver_resumes_unless_it_has_changed(inside, tmp_path):
    def problem(shift):
        solve = iterative(shift)
        if inside == "respond":
            return Problem(LEADER, solve)
        return Problem(replace(LEADER, objective=lambda xu, xl: LEADER.objective(xu, solve(xl))), np.copy)

    minimize(problem(0), checkpoint=tmp_path / "log", max_solves=15)
    assert minimize(problem(0), checkpoint=tmp_path / "log", max_solves=40).lower_solves > 15
    with pytest.raises(ValueError, match="another problem"):
        minimize(problem(0.05), checkpoint=tmp_path / "log")
