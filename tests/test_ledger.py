"""Calls go to what has gained."""

from collections import Counter

import numpy as np

from crblea import Level, Problem
from crblea.evaluation.evaluator import Evaluator
from crblea.numerics import work
from crblea.numerics.searches import Request, asked
from crblea.search.ledger import Ledger


def opened():
    return Ledger(Evaluator(Problem(Level(np.add, [(0, 1)]), np.copy)))


def spend(ledger, payer, calls, function="respond"):
    for _ in ledger.charged(payer, asked(Request(function, np.zeros((calls, 1)), np.zeros((calls, 1))))):
        pass


def shares(costs, gaining=()):
    """The calls that each start gets in 300 turns."""
    ledger, spent = opened(), Counter()
    for _ in range(300):
        (due,) = ledger.due(dict.fromkeys(costs, 1), 1)
        spend(ledger, due, costs[due])
        spent[due] += costs[due]
        if due in gaining:
            ledger.credit(due)
        ledger.age()
    return spent


def test_a_start_that_gains_gets_most_calls_but_not_all():
    spent = shares({"idle": 10, "gaining": 10}, gaining=["gaining"])
    assert spent["gaining"] > 10 * spent["idle"] > 300


def test_a_dear_start_gets_fewer_turns_and_a_free_one_does_not_get_all():
    spent = shares({"free": 0, "cheap": 10, "dear": 100})
    assert 0 < 3 * spent["dear"] / 100 < spent["cheap"] / 10 and spent["cheap"] > 100 * 10


def test_a_move_waits_while_it_spends_for_nothing_and_cheap_calls_do_not_count():
    ledger = opened()
    spend(ledger, "good", 20)
    ledger.credit("good")
    spend(ledger, "idle", 5000, "predicted")
    assert ledger.earns("idle", ["good", "idle"])
    spend(ledger, "idle", 500)
    assert ledger.earns("good", ["good", "idle"]) and not ledger.earns("idle", ["good", "idle"])


def test_a_move_does_not_wait_for_one_that_cannot_take_the_calls():
    ledger = opened()
    spend(ledger, "withdrawn", 20)
    ledger.credit("withdrawn")
    spend(ledger, "slow", 500)
    assert ledger.earns("slow", ["slow", "untried"]) and not ledger.earns("slow", ["slow", "withdrawn"])


def test_a_start_that_computes_for_long_gives_way():
    def computing(milliseconds):
        work.add(milliseconds)
        yield Request("respond", np.zeros((1, 1)), np.zeros((1, 1)))

    ledger, turns = opened(), Counter()
    for _ in range(300):
        (due,) = ledger.due(dict.fromkeys([0, 15, 600], 1), 1)
        list(ledger.charged(due, computing(due)))
        turns[due] += 1
    assert abs(turns[0] - turns[15]) <= 1 and 0 < 10 * turns[600] < turns[0]
