"""`frugal`: descend on a local model from many starts, and audit the follower before trusting an end."""

from dataclasses import dataclass, replace

from crblea.followers.check import THOROUGH
from crblea.followers.choice import choose_method
from crblea.followers.follower import Follower
from crblea.followers.given import given_method
from crblea.followers.multistart import multistart
from crblea.followers.position import Leader, Position
from crblea.leaders.memory import Memory
from crblea.leaders.noisy import noisy_start
from crblea.leaders.scout import Scout, Screening
from crblea.numerics.searches import Search
from crblea.ranking.rankers import Ranker
from crblea.ranking.selection import Selector
from crblea.run import Run
from crblea.settings import require_count, require_flags
from crblea.solvers.base import Solver
from crblea.solvers.frugal.exact import search_replies, suits_replies
from crblea.solvers.frugal.judge import Judge
from crblea.solvers.frugal.noisy import NoisySearch
from crblea.solvers.frugal.replies import ReplySearch
from crblea.solvers.frugal.restarts import Restarts


@dataclass(frozen=True)
class Frugal(Solver):
    """Ours, and the default of `minimize`.

    Args:
        patience: About how many rounds of restarts in a row may find nothing better. Raise it for a leader
            with many local optima; 0 makes the search local.
        descent: Ablation; if False, CMA-ES takes the place of the descent on a local model.
        audits: Ablation; if False, an end becomes the elite with no search for a better follower.
        screening: Ablation; if False, samples of xu are not screened by F at the predicted xl.
    """

    patience: int = 4
    descent: bool = True
    audits: bool = True
    screening: bool = True

    answers_x0 = True
    solves_games = True

    def __post_init__(self) -> None:
        require_count("patience", self.patience, 0)
        require_flags(descent=self.descent, audits=self.audits, screening=self.screening)

    def solve(self, run: Run, ranker: Ranker | None) -> str:
        search = self._over_replies if run.evaluator.has_respond else self._search
        return run.evaluator.drive(search(run, ranker))

    def _scout(self, run: Run, leader: Leader, ranker: Ranker | None, exact: bool = False) -> Scout:
        memory = Memory()
        # Over exact replies CMA-ES is left with the cliffs, which a prediction would lead it over.
        selector = Screening(run, memory) if self.screening and not exact else Selector()
        return Scout(run, leader, memory, ranker.selector(run) if ranker else selector)

    def _over_replies(self, run: Run, ranker: Ranker | None) -> Search[str]:
        follower, xu = Follower(run.lower_box, run.rng), run.first_choices[-1]
        follower.method = yield from given_method(follower, xu, run.evaluator.has_lower_functions)
        run.follower_kind = follower.method.kind
        scout = self._scout(run, Leader(run.upper_box, follower), ranker, exact=True)
        return (yield from ReplySearch(scout, self.patience, self.descent).search(xu))

    def _search(self, run: Run, ranker: Ranker | None) -> Search[str]:
        leader, first = yield from _first_position(run)
        if start := (yield from noisy_start(run, leader, first)):
            return (yield from NoisySearch(run, leader, start, self.patience).search())
        if suits_replies(leader):
            replies = ReplySearch(self._scout(run, leader, ranker, exact=True), self.patience, self.descent)
            if isinstance(outcome := (yield from search_replies(replies, first)), str):
                return outcome
            first = outcome
        scout = self._scout(run, leader, ranker)
        scout.memory.add(first.x, first.answer)
        judge = Judge(run, scout, first, descent=self.descent, audits=self.audits)
        return (yield from Restarts(judge, self.patience).search())


def _first_position(run: Run) -> Search[tuple[Leader, Position]]:
    leader = Leader(run.upper_box, Follower(run.lower_box, run.rng))
    xu = run.upper_box.snap(run.rng.uniform(0.3, 0.7, run.upper_box.size)) if run.x0 is None else run.x0
    yield from choose_method(leader.follower, run.evaluator, xu)
    run.follower_kind = leader.follower.method.kind
    minima = yield from multistart(leader.follower, xu, [], 1 if run.x0 is None else THOROUGH)
    first = yield from leader.position(xu, minima[0])
    noise = yield from leader.landscape().measure_noise(first.upper, run.rng)
    return replace(leader, noise=noise), first
