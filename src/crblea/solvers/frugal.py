"""`frugal`: its settings, and the parts of `crblea.search` put together for one run."""

from dataclasses import dataclass, replace

import numpy as np

from crblea.followers.check import THOROUGH
from crblea.followers.choice import choose_method
from crblea.followers.follower import Follower
from crblea.followers.given import Given
from crblea.followers.method import FINE
from crblea.followers.multistart import multistart
from crblea.followers.payoffs import fit_weighing
from crblea.followers.position import Leader, Position
from crblea.front_run import FrontRun
from crblea.numerics.searches import Request, Search
from crblea.ranking.rankers import Ranker
from crblea.run import Run
from crblea.search.incumbent import Incumbent
from crblea.search.ledger import Ledger
from crblea.search.local import LocalSearch, moves
from crblea.search.loop import search
from crblea.search.noise import detect_noise
from crblea.search.optima import Optima
from crblea.search.oracle import Oracle
from crblea.search.replicates import Replicates
from crblea.search.screening import Screening
from crblea.search.starts import starts
from crblea.search.stopping import Stopping
from crblea.search.verification import Verification
from crblea.settings import require_count, require_flags
from crblea.solvers.base import Solver

_DWARFED = 1e-4  # of its unit: a value of F that casts doubt on that
_OTHER_CHOICES = 3


@dataclass(frozen=True)
class Frugal(Solver):
    """Ours, and the default of `minimize`.

    Args:
        patience: Scales how many searches must agree, and how many in a row may find nothing better.
            Raise it for a leader with many local optima; 0 makes the search local.
        descent: Ablation; if False, CMA-ES takes the place of the descent on a local model.
        audits: Ablation; if False, an end becomes the incumbent with no search for a better follower.
        screening: Ablation; if False, samples of xu are not screened by F at the predicted xl.
    """

    patience: int = 4
    descent: bool = True
    audits: bool = True
    screening: bool = True

    answers_x0 = True
    solves_games = True
    takes_any_size = True
    plans_batches = True
    takes_objectives = True

    def __post_init__(self) -> None:
        require_count("patience", self.patience, 0)
        require_flags(descent=self.descent, audits=self.audits, screening=self.screening)

    def solve(self, run: Run, ranker: Ranker | None) -> str:
        incumbent = run.evaluator.drive(_first_incumbent(run))
        oracle, optima = incumbent.oracle, Optima(incumbent.oracle)
        screening = Screening(oracle, ranker, self.screening)
        local = LocalSearch(moves(oracle, screening, self.descent), incumbent, optima, Ledger(run.evaluator))
        verification, ledger = Verification(local, self.audits), Ledger(run.evaluator)

        def loop(share: float) -> Search[str]:
            kinds = starts(incumbent, optima, screening)
            return search(verification, Stopping(kinds, incumbent, optima, share * self.patience), ledger)

        if isinstance(run, FrontRun):
            from crblea.search.tracing import Tracing  # a run with one objective loads none of it

            return Tracing(run, verification, loop, self.patience > 0).run()
        run.other_optima = lambda: map(oracle.leader.solution, optima.others(incumbent.position))
        return run.evaluator.drive(loop(1))


def _first_incumbent(run: Run) -> Search[Incumbent]:
    oracle, first = yield from _opened(run)
    incumbent = Incumbent(oracle, first)
    yield from oracle.structure.fit_region(first, run.lower_box, run.rng)
    first = yield from oracle.in_region(first)
    if (yield from detect_noise(oracle, first)):
        incumbent.replace((yield from Replicates.of(oracle).glance(oracle.region.nearest(first.x))))
    return incumbent


def _opened(run: Run) -> Search[tuple[Oracle, Position]]:
    """Find out what kind of follower there is, and answer the first choice."""
    box, follower = run.upper_box, Follower(run.lower_box, run.rng)
    xu = run.first_choices[-1] if run.first_choices else run.x0
    leader = Leader(box, follower, several=isinstance(run, FrontRun))
    xu = box.snap(box.central(run.rng)) if xu is None else xu
    if run.evaluator.problem.weights:
        fit_weighing(run.evaluator, xu, run.rng)
    yield from choose_method(follower, run.evaluator, xu)
    run.follower_kind = follower.method.kind
    minima = yield from multistart(follower, xu, [], 1 if run.x0 is None else THOROUGH)
    first = yield from leader.position(xu, minima[0])
    given = isinstance(follower.method, Given)
    if (given or not follower.method.is_global) and 0 < abs(first.F) < _DWARFED and not leader.several:
        first = yield from _in_unit_of_answers(run, leader, first)
    if not given:
        leader = replace(leader, noise=(yield from leader.landscape().measure_noise(first.upper, run.rng)))
    oracle = Oracle(run, leader)
    oracle.record(first)
    return oracle, first


def _in_unit_of_answers(run: Run, leader: Leader, first: Position) -> Search[Position]:
    """F's unit came from random xl. Where those are all far worse than any answer, answers must give it.

    On flat land, as at prices that sell nothing, F differs only by the answers' error, which is no unit.
    """
    changes, box, follower = [], leader.box, leader.follower
    error = follower.method.error(follower.noise) * (follower.box.steps == 0)
    for xu in map(box.nearest, box.to_unit(box.typical(run.rng, _OTHER_CHOICES))):
        xl = (yield from follower.solve(xu, first.answer.x, FINE)).x
        both = np.array([xl, xl + np.copysign(error, 0.5 - xl)])
        F, beside = (yield Request("predicted", np.array([xu, xu]), both)).objective.tolist()
        if (change := abs(F - first.F)) > abs(beside - F):
            changes.append(change)
    run.refine_unit(np.array(changes))
    return (yield from leader.position(first.x, first.answer))
