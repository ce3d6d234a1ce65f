"""Watching a run, and what can be done with its result."""

import json
from dataclasses import replace

import numpy as np
import pytest
from posed import every_method, outcome, plain

from crblea import Result, minimize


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
        (lambda data: data | {"version": 3}, "needs a newer crblea"),
        (lambda data: data | {"history": None}, "damaged"),
    ],
)
def test_a_bad_file_is_named(edit, message, tmp_path):
    (path := tmp_path / "bad.json").write_text(json.dumps(edit(minimize(plain(), max_evals=2).to_dict())))
    with pytest.raises(ValueError, match=f"bad.json: .*{message}"):
        Result.load(path)
