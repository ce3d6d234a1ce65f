"""The best position that may be trusted, and what the run reports meanwhile."""

from crblea.followers.position import Position
from crblea.numerics.sqp import Minimum
from crblea.search.oracle import Oracle


class Incumbent:
    """An exact reply needs no audit, so it becomes the `position` as soon as it is visited.

    Attributes:
        minima: The follower's local minima at the position, best first, if it was audited.
    """

    def __init__(self, oracle: Oracle, first: Position) -> None:
        self.oracle, self._run = oracle, oracle.run
        self.minima: list[Minimum] = []
        self.replace(first)
        oracle.on_visit = self._visited

    def replace(self, position: Position, minima: list[Minimum] | None = None) -> None:
        self.position, self.minima = position, minima or []
        self._report(position)

    def show(self, here: Position) -> None:
        """Report a position that looks the best so far, before it has been audited.

        If its follower may well have a better answer, a run that is stopped now must return the incumbent.
        """
        if self.oracle.trusts_visits:
            return  # it was reported when it was visited
        unsure = self.oracle.follower.multimodal or here.answer.stuck
        if here.standing >= self._shown.standing:
            self._run.report(self._solution)
        elif self.minima and not self.position.violation and unsure:
            self._run.report(self._solution, self.oracle.leader.solution(here))
        else:
            self._report(here)

    def _visited(self, here: Position) -> None:
        if self.oracle.trusts_visits:
            if here.standing < self.position.standing:
                self.replace(here)
            else:
                self._run.report(self._solution)

    def _report(self, here: Position) -> None:
        self._shown, self._solution = here, self.oracle.leader.solution(here)
        self._run.follower_kind = self.oracle.follower.method.kind
        self._run.F_error = here.error if self.oracle.structure.noisy else None
        self._run.report(self._solution)
