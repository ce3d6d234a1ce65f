"""Watching a run, and what can be done with its result."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from posed import every_method, outcome, plain

from crblea import Level, Problem, Result, minimize


@every_method
def test_a_callback_sees_the_run_and_can_end_it(method):
    seen = []

    def callback(so_far):
        seen.append(so_far)
        if len(seen) == 3:
            raise StopIteration

    result = minimize(plain(), callback=callback, **method)
    assert [each.stop_reason for each in (*seen, result)] == ["running"] * 3 + ["callback"]
    assert (result.F, result.total_evals, result.lower_gap) == (seen[-1].F, seen[-1].total_evals, None)


def test_progress_is_shown_only_on_request_and_changes_nothing(capsys):
    quiet = minimize(plain(), max_evals=500)
    assert capsys.readouterr() == ("", "")
    assert outcome(minimize(plain(), max_evals=500, progress=True)) == outcome(quiet)
    assert "/500" in capsys.readouterr().err


def test_a_drawn_seed_is_kept_and_repeats_the_run():
    result = minimize(plain(), seed=None, max_evals=60)
    assert outcome(minimize(plain(), seed=result.seed, max_evals=60)) == outcome(result)


def test_the_plot_draws_the_history():
    result = minimize(plain())
    drawn = result.plot().lines[0].get_xydata()
    assert drawn.tolist() == [[step.total_evals, step.F] for step in result.history]


@every_method
def test_saving_and_loading_loses_nothing(method, workdir):
    result = minimize(plain(), max_evals=np.int64(4000), seed=np.int64(3), **method)
    for each in (result, replace(result, F=np.nan)):
        each.save(path := workdir / "new" / "résultat.json")
        assert outcome(Result.load(path)) == outcome(each)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda data: [data], "not a crblea result"),
        (lambda data: data | {"version": 99}, "needs a newer crblea"),
        (lambda data: data | {"history": None}, "damaged"),
    ],
)
def test_a_bad_file_is_named(edit, message, tmp_path):
    (path := tmp_path / "bad.json").write_text(json.dumps(edit(minimize(plain(), max_evals=2).to_dict())))
    with pytest.raises(ValueError, match=f"bad.json: .*{message}"):
        Result.load(path)


@pytest.mark.parametrize(("low", "high"), [(1e9 - 2, 1e9 + 2), (-1e12 - 1, -1e12), (1e-9, 2e-9), (0, 1e20)])
def test_printed_digits_place_a_variable_within_its_bounds(low, high):
    x0 = low + 0.4321 * (high - low)
    result = minimize(
        Problem(Level(lambda xu, xl: 0, [(low, high)]), lambda xu: [0]),
        x0=[x0],
        max_solves=1,
        solver="bl_cmaes",
        ranker=None,
    )
    printed = re.search(r"xu +\[(.*)\]", str(result))[1]
    assert abs(float(printed) - x0) < 1e-6 * (high - low)
