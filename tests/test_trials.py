"""What a result shows of the choices that were tried."""

import re
import time
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot
from posed import bowl, copied, plain, two_methods
from pytest import approx

from crblea import Level, Problem, Result, minimize, trials

pytestmark = pytest.mark.filterwarnings("ignore:the .* level returned NaN")

LEADER = Level(
    lambda xu, xl: -bowl(xl),
    {"price $": (0, 1), "F": (0, 1)},
    constraints=lambda xu, xl: xl[1] - 0.8,
    maximize=True,
)


@pytest.fixture(scope="module")
def run():
    calls = []

    def respond(xu):
        calls.append(xu)
        return None if xu[0] > 0.9 else [*xu, 0.4]

    yield minimize(Problem(LEADER, respond), x0=[0.95, 0.9]), np.array(calls)
    pyplot.close("all")


def test_trials_hold_every_call_in_order_with_its_values(run):
    result, calls = run
    table, answered = result.trials(), calls[:, 0] <= 0.9
    assert list(table) == ["price $", "F (xu)", "xl[0]", "xl[1]", "xl[2]", "F", "feasible"]
    assert table.iloc[:, :2].to_numpy().tolist() == calls.tolist()
    assert table.F.to_numpy() == approx(np.where(answered, [-bowl(xu) for xu in calls], np.nan), nan_ok=True)
    assert table.feasible.tolist() == (answered & (calls[:, 1] <= 0.8 + 1e-9)).tolist()
    assert table.F[table.feasible].max() == approx(result.F)  # a test for noise lies a hair away


@two_methods
def test_with_the_functions_alone_they_hold_the_answers_that_the_solver_found(method):
    result = minimize(plain(), max_evals=5000, **method)
    table = result.trials()
    xu, xl = table["xu[0]"], table["xl[0]"]
    assert table.F.to_numpy() == approx((xu - 1) ** 2 + xl**2) and (xu - xl).abs().median() < 0.01
    assert len(table) > 5 and table.F[xu == result.xu[0]].tolist() == [result.F]


@pytest.mark.parametrize("given", ["respond", "functions"])
def test_the_other_basin_is_the_alternative_and_a_bowl_has_none(given):
    def solved(F):
        problem = copied(F, 2)
        return minimize(replace(problem, lower=np.copy) if given == "respond" else problem)

    result = solved(lambda y: min(bowl(y, 0.2), bowl(y, 0.8) + 0.001))
    assert result.alternatives().to_numpy(float) == approx(np.array([[0.8] * 4 + [0.001, 1]]), abs=0.01)
    assert "1; see alternatives()" in str(result)
    assert solved(bowl).alternatives().empty


def test_a_file_keeps_them_or_else_the_best_of_them(run, tmp_path, monkeypatch):
    result, file = run[0], tmp_path / "result.json"
    result.save(file)
    assert Result.load(file).trials().equals(result.trials())
    monkeypatch.setattr(trials, "MOST_STORED", 70)
    result.save(file)
    table = result.trials()
    assert sorted(Result.load(file).trials().F) == sorted(table.F[table.feasible])[-10:]


def test_the_plot_of_trials_marks_the_answer(run):
    result, table = run[0], run[0].trials()
    axes = result.plot_trials().axes
    assert [ax.get_ylabel() for ax in axes[::2]] == ["F", "xl[0]", "xl[1]"]
    assert [ax.get_xlabel() for ax in axes[-2:]] == ["price $", "F (xu)"]
    feasible, _, answer = (line.get_xydata().tolist() for line in axes[0].lines)
    assert feasible == table[table.feasible][["price $", "F"]].to_numpy().tolist()
    assert answer == [[result.xu[0], result.F]]
    assert len(result.plot_trials(xu="price $", xl=[2]).axes) == 2
    with pytest.raises(ValueError, match=r"xu must list names or indices .* not 'cost'"):
        result.plot_trials(xu=["cost"])


def test_with_respond_the_convergence_plot_and_the_bar_count_its_calls(run, capsys):
    result, calls = run
    ax = result.plot()
    assert ax.get_xlabel() == "Calls of respond" and ax.lines[0].get_xdata()[-1] == len(calls)
    minimize(Problem(LEADER, lambda xu: time.sleep(0.03) or xu), max_solves=20, progress=True)
    assert re.search(r"\d+/20 calls \[\d\d:\d\d, at most \d\d:\d\d left", capsys.readouterr().err)
