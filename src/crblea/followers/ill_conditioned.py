"""A smooth follower that hardly minds some changes of xl, as a fit of nearly redundant parameters does."""

from crblea.followers.method import FINE, Method, Task
from crblea.numerics.searches import Search
from crblea.numerics.sqp import Minimum
from crblea.numerics.valley import down_smooth_valley


class IllConditioned(Method):
    """Every task is solved to the last digit, since a rough answer may lie anywhere on the valley's floor."""

    kind = "ill-conditioned"

    def answer(self, task: Task) -> Search[Minimum]:
        return (yield from down_smooth_valley(task.landscape, (yield from task.first_point())))

    def error(self, noise: float) -> float:
        return FINE

    def resolution(self, f: float) -> float:
        return min(abs(f) ** 0.5, 1)
