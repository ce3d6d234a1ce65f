"""The search over a follower that is solved exactly, where its replies say more than its derivatives."""

from crblea.followers.check import audit
from crblea.followers.linear import ConvexQuadratic
from crblea.followers.nash import Nash
from crblea.followers.position import Leader, Position
from crblea.numerics.searches import Search
from crblea.solvers.frugal.replies import ReplySearch

_FEW = 12  # variables of both levels, up to which a descent can go through an LP's active sets
_AMPLE = 20  # times the cost of the start must be left, to afford an audit there


def suits_replies(leader: Leader) -> bool:
    """Whether the leader should treat the follower's method like a user's `respond`."""
    method, boxes = leader.follower.method, (leader.box, leader.follower.box)
    if not method.is_global:
        return False
    if not method.differentiable or any(box.steps.any() for box in boxes):
        return True
    return not isinstance(method, ConvexQuadratic) and sum(box.size for box in boxes) > _FEW


def search_replies(search: ReplySearch, first: Position) -> Search[str | Position]:
    """The stop reason; or, if an audit shows that the replies were not exact, a position to go on from."""
    run, leader = search.run, search.scout.leader
    run.report(leader.solution(first))
    if isinstance(leader.follower.method, Nash) and run.evaluator.left > _AMPLE * run.evaluator.spent:
        first = (yield from audit(leader, first)).position  # shows whether there are several equilibria
    search.scout.memory.add(first.x, first.answer)
    run.answers = search.scout.archive  # so that screening with F does not use up the budget
    reason = yield from search.search(first.x)
    verdict = yield from audit(leader, search.elite)
    stands = not verdict.moved or verdict.position.standing <= search.elite.standing
    if stands and leader.follower.method.is_global:
        run.audited = (solution := leader.solution(verdict.position)), verdict.gap
        run.report(solution)
        return reason
    run.answers = None
    run.refuted += verdict.refuted
    run.confirmed, run.searches, run.follower_kind = False, 0, leader.follower.method.kind
    return verdict.position
