"""Every move and kind of start on a problem that `frugal` solves with it, and not without it."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from posed import bowl, copied, generator
from scipy.optimize import milp

from crblea import Level, Linear, Problem, benchmark, minimize
from crblea.search.local import MOVES
from crblea.search.moves.evolution import Evolution
from crblea.search.moves.face import Face
from crblea.search.starts import KINDS
from crblea.solvers import Frugal

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
TABLE = np.random.default_rng(1).permuted(np.tile(np.arange(8.0), (8, 1)), axis=1)


@dataclass
class Need:
    """F must come within the tolerance of its least value.

    `rivals` are starts that may get there too, at more cost. They are off in both runs.
    """

    problem: Problem
    least: float
    tolerance: float
    options: dict = field(default_factory=dict)
    rivals: tuple = ()

    def met(self, seed):
        result = minimize(self.problem, seed=seed, **self.options)
        return result.feasible and abs(result.F - self.least) <= self.tolerance


def local(**options):
    return {"solver": Frugal(patience=0), **options}


def replied(F, m, reply=np.copy, **options):
    """A leader over the unit box who minds only the reply."""
    return Problem(Level(lambda x, y: F(y), [(0, 1)] * m, **options), reply)


def published(name, tolerance=1e-3, **options):
    problem = benchmark(name)
    return Need(problem.blind(), problem.optimum.F, tolerance, options)


def restoration():
    """Only the last hundredth of each variable's range leaves the follower an answer."""
    lower = Level(lambda x, y: y[0], [(0, 5)], constraints=lambda x, y: 0.99 + y[0] - x, integers=[0])
    return Need(
        Problem(Level(lambda x, y: x.sum() + y[0], [(0, 1)] * 6), lower), 5.94, 1e-3, local(max_evals=350)
    )


def noisy_descent():
    noise = generator(0)
    return Need(replied(lambda y: bowl(y, 0.9) + noise.normal(0, 0.01), 3), 0, 0.01, local(max_solves=300))


def minimax():
    return published("antenna", 1e-4, **local(max_solves=20))


def cells():
    """Each of two buyers takes the best of three offers, or none."""
    worth = np.array([[0.9, 0.5, 0.3], [0.4, 0.7, 0.6]])

    def bought(prices):
        return np.eye(4)[np.c_[worth - prices, [0, 0]].argmax(axis=1), :3].ravel()

    problem = Problem(Level(lambda x, y: -np.tile(x, 2) @ y, [(0, 1)] * 3), bought)
    return Need(problem, -1.6, 2e-3, local(x0=[0.2, 0.1, 0.1], max_solves=45))


def revenue():
    """Each of 40 shops buys up to five lots, which it values ever less."""
    worth = np.sort(np.random.default_rng(0).uniform(0.02, 0.3, (40, 5)))[:, ::-1]
    problem = Problem(
        Level(lambda x, y: -x @ y.reshape(40, 5).sum(axis=1), [(0, 0.3)] * 40),
        lambda x: 1.0 * (worth >= x[:, None]).ravel(),
    )
    best = (worth * np.arange(1, 6)).max(axis=1).sum()
    return Need(problem, -best, 0.05 * best, local(max_solves=550))


def face():
    """The follower takes all that is offered. One program then has the best offer of each of 30 goods."""
    eye, cost = np.eye(30), np.linspace(0.1, 2, 30)
    leader = Level(Linear(-cost, np.ones(30)), [(0, 1)] * 30)
    problem = Problem(leader, Level(Linear(xl=-np.ones(30)), [(0, 1)] * 30, constraints=Linear(-eye, eye)))
    return Need(problem, (1 - cost).clip(max=0).sum(), 1e-6, local(x0=[0.5] * 30, max_solves=2))


def surrogate():
    return Need(
        replied(lambda y: bowl(TURN @ (y - 0.3) * np.arange(1, 7), 0), 6), 0, 1e-6, local(max_solves=25)
    )


def descent():
    return published("smd1", 1e-6, **local(max_evals=1000))


def bundle():
    problem = replied(lambda y: y @ [30, 10, 10, 3, 1, 1], 6, lambda x: abs(TURN @ (x - 0.4)))
    return Need(problem, 0, 1e-3, local(max_solves=400))


def compass():
    """Each variable gains up to an edge, and the first four share another."""
    edges = np.array([1, 1, 1, 1, 0.7, 0.8])

    def reply(x):
        return np.r_[x, x > edges, x[:4].sum() > 2.5]

    problem = replied(lambda y: 9 * y[6:].sum() - y[:6] @ [4, 3, 2, 1, 1, 1], 6, reply)
    return Need(problem, -9.5, 5e-3, local(x0=[0.3] * 6, max_solves=400))


def cusp():
    problem = benchmark("smd8", m=5, n=5)
    return Need(problem, problem.optimum.F, 1e-6, local(max_evals=9000, x0=[0.1] * 5))


def evolution():
    problem = replied(lambda y: y[:2] @ y[:2] + y[2], 2, lambda x: np.r_[x, x @ [2, 5] < 2])
    return Need(problem, 4 / 29, 2e-4, local(x0=[0.9, 0.9]))


def joint_program():
    """A knapsack that only the follower's constraint states, in which all items are nearly as good."""
    weights = np.array([31, 47, 59, 73, 101, 127, 151, 179])
    lower = Level(
        lambda x, y: y[0], [(0, 1)], constraints=lambda x, y: [weights @ x - 1000 - y[0]], integers=[0]
    )
    upper = Level(lambda x, y: -(weights + np.arange(8) % 3) @ x, [(0, 9)] * 8, integers=range(8))
    best = milp(-weights - np.arange(8) % 3, constraints=(weights, 0, 1001), integrality=1, bounds=(0, 9)).fun
    return Need(Problem(upper, lower), best, 1e-6, {"max_evals": 300})


def cutting_planes():
    return published("smuggler", 1e-9, max_solves=50)


def expected_gain():
    problem = Problem(
        Level(lambda x, y: bowl(TURN @ (y - 7) * [1, 1, 2, 2, 3, 3], 0), [(0, 30)] * 6, integers=range(6)),
        np.copy,
    )
    return Need(problem, 0, 0, {"max_solves": 120})


def unexplored():
    """All corners are alike, and no change of a few variables leads from one into the better basin."""
    problem = replied(lambda y: bowl(y) / 9 - 1 if abs(y - 0.5).max() < 0.45 else -bowl(y, 0.5) / 12, 12)
    return Need(problem, -1, 1e-3, {"x0": [0] * 12, "max_solves": 500}, ("Diagonal",))


def corner():
    problem = replied(lambda y: -1.0 if abs(y - 0.5).min() > 0.499 else bowl(y), 8)
    return Need(problem, -1, 0, {"x0": [0.4] * 8, "max_solves": 150})


def diagonal():
    """F is flat unless all variables are low together, and corners and single changes never make them so."""
    problem = replied(lambda y: bowl(y, 0.11) - 1 if abs(y - 0.12).max() < 0.1 else 0.0, 12)
    return Need(problem, -1, 1e-3, {"max_solves": 200})


def edge():
    """Replies end at 0.03 in the first variable, and the best of them come just before."""

    def reply(x):
        return None if x[0] > 0.03 else np.r_[x, x[0] > 0.0295]

    problem = replied(lambda y: y[0] + bowl(y[1:4]) - y[4], 4, reply)
    return Need(problem, 0.0295 - 1, 0.01, {"x0": [0.005, 0.4, 0.4, 0.4], "max_solves": 200})


def hop():
    """The better basin surrounds the first on a plateau, but only where every variable has moved."""
    problem = copied(lambda y: min(bowl(y), 0.1) - (0.01 < bowl(y) < 0.1) * (abs(y - 0.4).min() > 1e-3), 8)
    return Need(problem, -1, 0.1, {"x0": [0.4] * 8, "max_evals": 2500}, ("Annealing",))


def kick():
    """With one variable at its far bound F is worse, until the others have followed."""

    def F(y):
        far, rest = y.max(), np.delete(y, y.argmax())
        return 1 - far + 20 * bowl(rest, 0.2) - 0.2 if far > 0.5 and rest.max() < 0.35 else bowl(y, 0.1) / 10

    return Need(replied(F, 8), -0.2, 1e-3, {"x0": [0.1] * 8, "max_solves": 400}, ("Blocks",))


def drop():
    """The follower takes the cheaper of two roads. With the first closed, it pays to widen the second."""

    def F(y):
        first, second = 5 * bowl(y[:1], 0.6) + y[1] / 10, bowl(y[1:2], 0.8) + 5 * y[0] - 0.1
        return min(first, second) + y[2:].sum() / 10

    rivals = "Annealing", "Kick", "Corner", "Unexplored"
    return Need(replied(F, 6), -0.1, 1e-3, {"x0": [0.6, 0, 0, 0, 0, 0], "max_solves": 150}, rivals)


def funnel():
    def F(y):
        z = 10 * TURN @ (y - 0.4)
        return (z * z + 1 - np.cos(2 * np.pi * z)).sum()

    return Need(replied(F, 6), 0, 1e-2, {"max_solves": 400})


def annealing():
    """Each whole value is only a label, and the forecast is as lost among them as on a plateau."""
    leader = Level(lambda x, y: y[0], [(0, 7)] * 8, integers=range(8))
    problem = Problem(leader, lambda x: [TABLE[range(8), x.astype(int)].sum()])
    return Need(problem, 0, 7, {"max_solves": 400}, ("ExpectedGain",))


def blocks():
    """An item is best placed in a small spot, whose slopes are worse than where it stands."""

    def F(y):
        rest, item = np.split(np.sort(y), 2)
        spot = 4 * bowl(item, 0.7) - 0.1 if abs(rest - 0.1).max() < 0.01 else np.inf
        return min(bowl(y, 0.1), spot, 0.5)

    return Need(replied(F, 4), -0.1, 1e-3, {"x0": [0.1] * 4, "max_solves": 400}, ("Annealing", "Kick", "Hop"))


def crossover():
    """The start has one variable at the value that suits all, which no step would hit."""

    def F(y):
        return np.where(abs(y - 0.777) < 1e-5, -3, np.cos(20 * y) + y / 5).sum()

    return Need(replied(F, 4), -12, 0, {"x0": [0.777, 0.15, 0.15, 0.15], "max_solves": 400})


def high_point():
    """The reply swings so fast that every descent ends at once. The leader's wish comes true at one xu."""
    upper = Level(lambda x, y: bowl(x, 0.77) + bowl(y, np.sin(300 * 0.77)), [(0, 1)] * 4)
    lower = Level(lambda x, y: bowl(y, np.sin(300 * x)), [(-1, 1)] * 4)
    return Need(Problem(upper, lower), 0, 1e-5, {"max_evals": 4000})


def other_answer():
    """The follower rounds, and the leader gains by crossing to the next whole value."""
    upper = Level(lambda x, y: bowl(x, 2.2) + bowl(y, 1), [(-300, 400)])
    lower = Level(lambda x, y: bowl(y, x), [(-300, 400)], integers=[0])
    return Need(Problem(upper, lower), 0.49, 1e-3, {"x0": [2.2], "max_evals": 2000})


def unconstrained():
    def outside(x, y):
        return x.sum() - 0.9 if abs(x - 0.77).max() > 1e-3 else -1.0

    return Need(copied(lambda y: bowl(y, 0.77), 2, constraints=outside), 0, 1e-8, {"x0": [0.1, 0.1]})


NEEDS = {
    "Restoration": restoration,
    "NoisyDescent": noisy_descent,
    "Minimax": minimax,
    "Cells": cells,
    "Revenue": revenue,
    "Face": face,
    "Surrogate": surrogate,
    "Descent": descent,
    "Bundle": bundle,
    "Compass": compass,
    "Cusp": cusp,
    "Evolution": evolution,
    "JointProgram": joint_program,
    "CuttingPlanes": cutting_planes,
    "ExpectedGain": expected_gain,
    "Unexplored": unexplored,
    "HighPoint": high_point,
    "OtherAnswer": other_answer,
    "Unconstrained": unconstrained,
    "Funnel": funnel,
    "Hop": hop,
    "Corner": corner,
    "Diagonal": diagonal,
    "Edge": edge,
    "Kick": kick,
    "Drop": drop,
    "Annealing": annealing,
    "Blocks": blocks,
    "Crossover": crossover,
}
PARTS = {part.__name__: part for part in (*MOVES, Evolution, Face, *KINDS)}


def switch_off(name, monkeypatch):
    """A plain start keeps its turns, since no run ends without them."""
    if getattr(part := PARTS[name], "plain", False):
        monkeypatch.setattr(part, "changed", lambda _, xu: xu)
    else:
        monkeypatch.setattr(part, "applies", lambda *_: False)


@pytest.mark.parametrize("name", sorted(PARTS | NEEDS))
def test_a_problem_needs_it(name, monkeypatch):
    """Luck can help or hinder one run, so each claim needs only one of several seeds."""
    for rival in NEEDS[name]().rivals:
        switch_off(rival, monkeypatch)
    seed = next((seed for seed in range(100, 105) if NEEDS[name]().met(seed)), None)
    assert seed is not None
    switch_off(name, monkeypatch)
    assert not all(NEEDS[name]().met(each) for each in (seed, seed + 1))
