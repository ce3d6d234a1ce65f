"""What `minimize` needs of a solver."""

from abc import ABC, abstractmethod
from typing import ClassVar

from crblea.ranking.rankers import Ranker
from crblea.run import Run


class Solver(ABC):
    """Settings only: a run's state lives inside `solve`, so one object serves any number of runs.

    Attributes:
        answers_x0: Whether it solves the follower at `run.x0` and reports that. If not, it is done for it.
        solves_games: Whether it takes several followers.
        takes_any_size: Whether it takes infinite bounds, and has a declared follower answered by its program.
        plans_batches: Whether it reads `run.batch`.
        takes_objectives: Whether it takes a level with several objectives.
    """

    default_ranker: ClassVar[str | None] = None
    follows_paper_protocol: ClassVar[bool] = False
    answers_x0: ClassVar[bool] = False
    solves_games: ClassVar[bool] = False
    takes_any_size: ClassVar[bool] = False
    plans_batches: ClassVar[bool] = False
    takes_objectives: ClassVar[bool] = False

    @abstractmethod
    def solve(self, run: Run, ranker: Ranker | None) -> str:
        """Search, passing the best solution to `run.report` as it goes, and return the stop reason."""
