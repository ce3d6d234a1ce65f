"""Ask and tell makes the search of `minimize`, and loses no reply."""

import gc
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from posed import bowl, outcome
from pytest import approx

from crblea import EvaluationError, Level, Optimizer, Problem, minimize

pytestmark = pytest.mark.filterwarnings("ignore:the .* level returned NaN")

LEADER = Level(lambda xu, xl: bowl(xu, 1) + bowl(xl, 0), {"a": (-2, 2), "b": (-2, 2), "c": (-2, 2)})
OPTIONS = {"batch": 4, "max_solves": 60}


def respond(xu):
    return None if xu[0] > 1.5 else xu


def finished(optimizer):
    while len(choices := optimizer.ask()):
        for xu in choices[::-1]:
            optimizer.tell(xu, respond(xu))
    return optimizer.result()


def with_several_pending(**options):
    optimizer = Optimizer(LEADER, **OPTIONS, **options)
    while len(choices := optimizer.ask()) < 3:
        optimizer.tell(choices[0], respond(choices[0]))
    return optimizer, choices


@pytest.mark.parametrize("batch", [1, 3, 16])
def test_it_ends_as_minimize_does_in_any_order_of_telling(batch):
    optimizer, options = (
        Optimizer(LEADER, batch=batch, seed=3, max_solves=150),
        {"seed": 3, "max_solves": 150},
    )
    while len(choices := optimizer.ask()):
        assert choices.shape[1] == 3 and len(choices) <= batch
        assert optimizer.result().stop_reason == "running"
        for xu in choices[::-1]:
            optimizer.tell(xu, respond(xu))
    assert outcome(optimizer.result()) == outcome(minimize(Problem(LEADER, respond), batch=batch, **options))
    assert optimizer.result().xu == approx([0.5] * 3, abs=1e-3)


def test_a_choice_is_asked_until_it_is_told():
    optimizer, choices = with_several_pending()
    assert optimizer.ask().tolist() == choices.tolist()
    before = optimizer.result().lower_solves
    optimizer.tell(dict(zip("cba", choices[1][::-1], strict=True)), respond(choices[1]))
    assert optimizer.ask().tolist()[: len(choices) - 1] == np.delete(choices, 1, axis=0).tolist()
    assert optimizer.result().lower_solves == before + 1


def test_there_is_a_result_before_any_reply():
    result = Optimizer(LEADER).result()
    assert not result.feasible and np.isnan(result.F) and result.trials().empty and "running" in str(result)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda choices: (choices[1] + 1e-6, choices[1]), "not asked for; the nearest"),
        (lambda choices: (choices[0], choices[0]), "told already"),
        (lambda choices: (choices, choices), "one xu of 3 variables"),
        (lambda choices: (choices[1, :2], choices[1]), "one xu of 3 variables, not 2"),
        (lambda choices: (choices[1], "failed"), "tell takes xl as a flat list"),
        (lambda choices: (choices[1], [1, 2]), "follower's 3 variables, not 2"),
        (lambda choices: (choices[1], (np.ones(2), np.ones(1))), "np.concatenate"),
    ],
)
def test_a_wrong_tell_is_refused_and_loses_nothing(wrong, message):
    optimizer, choices = with_several_pending()
    optimizer.tell(choices[0], respond(choices[0]))
    with pytest.raises(ValueError, match=message):
        optimizer.tell(*wrong(choices))
    assert outcome(finished(optimizer)) == outcome(finished(Optimizer(LEADER, **OPTIONS)))
    with pytest.raises(ValueError, match="search is over"):
        optimizer.tell([0.1, 0.2, 0.3], [0, 0, 0])


def test_the_last_digit_may_be_lost_on_the_way():
    optimizer, choices = with_several_pending()
    optimizer.tell(np.nextafter(choices[0], 9), respond(choices[0]))
    assert choices[0].tolist() not in optimizer.ask().tolist()


def test_it_can_be_made_anew_for_every_reply(tmp_path):
    options, told = {"checkpoint": tmp_path / "log", "batch": 4, "max_solves": 20}, 0
    while len(choices := (asking := Optimizer(LEADER, **options)).ask()):
        Optimizer(LEADER, **options).tell(choices[-1], respond(choices[-1]))
        told += 1
    assert told == 20
    assert outcome(asking.result()) == outcome(minimize(Problem(LEADER, respond), batch=4, max_solves=20))


@pytest.mark.fixed_seed
def test_a_killed_process_leaves_its_open_choices_to_the_next(tmp_path, monkeypatch):
    script = (
        "import os; from test_optimizer import *\n"
        f"optimizer, choices = with_several_pending(checkpoint={str(tmp_path / 'log')!r})\n"
        "optimizer.tell(choices[0], None); print(optimizer.ask().tolist(), flush=True); os._exit(0)"
    )
    monkeypatch.setenv("PYTHONPATH", ":".join(sys.path))
    printed = subprocess.check_output([sys.executable, "-W", "ignore", "-c", script], text=True)
    assert str(Optimizer(LEADER, checkpoint=tmp_path / "log", **OPTIONS).ask().tolist()) == printed.strip()


def test_open_choices_stay_open_when_the_search_takes_another_path(tmp_path):
    earlier, choices = with_several_pending(checkpoint=tmp_path / "log")
    optimizer = Optimizer(LEADER, checkpoint=tmp_path / "log", seed=1, **OPTIONS)
    assert optimizer.ask().tolist()[: len(choices)] == choices.tolist()
    assert approx(earlier.result().F) == optimizer.result().F
    result = finished(optimizer)
    assert {*map(tuple, choices)} <= {tuple(each.xu) for each in result.tried}
    assert result.lower_solves == len(result.tried)


def test_replies_may_come_from_many_threads():
    optimizer = Optimizer(LEADER, **OPTIONS)
    with ThreadPoolExecutor(4) as threads:
        while len(choices := optimizer.ask()):
            list(threads.map(lambda xu: optimizer.tell(xu, respond(xu)), choices))
    assert outcome(optimizer.result()) == outcome(finished(Optimizer(LEADER, **OPTIONS)))


def test_an_error_of_the_leader_is_raised_by_ask_and_keeps_the_replies(tmp_path):
    def fragile(xu, xl):
        assert len(told) < 10
        return LEADER.objective(xu, xl)

    options, told = {"checkpoint": tmp_path / "log", **OPTIONS}, []
    optimizer = Optimizer(Level(fragile, LEADER.bounds), **options)
    with pytest.raises(EvaluationError, match="AssertionError"):
        while True:
            told.append(xu := optimizer.ask()[0])
            optimizer.tell(xu, respond(xu))
    assert optimizer.result().stop_reason == "error"
    assert Optimizer(LEADER, **options).result().lower_solves == len(told)


def test_its_thread_ends_with_it():
    before = set(threading.enumerate())
    optimizer, _ = with_several_pending()
    (thread,) = set(threading.enumerate()) - before
    del optimizer
    gc.collect()
    thread.join(60)
    assert not thread.is_alive()


@pytest.mark.parametrize("bad", [{"batch": 0}, {"max_solves": 1.5}, {"x0": [9, 9, 9]}, {"known": "a.json"}])
def test_bad_arguments_are_named(bad):
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        Optimizer(LEADER, **bad)
