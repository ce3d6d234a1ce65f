"""What the search supposes about the problem. Each guess may choose the next point, and none proves anything.

| Guess | Proposed by | Withdrawn when |
|---|---|---|
| A constraint is linear in xu alone | `fit_region` | Any value of it lies off the plane |
| The reply is the leader's worst case | Supposed at first | An earlier reply would be worse for the leader |
| The leader blocks parts of an adversary's replies | Supposed at first | The bound from that exceeds F |
| The follower picks an option by linear costs | A reply that stays the same | Its choices contradict that |
| Its options are few enough to model | Supposed at first | They differ in too many entries |
| It pays what the leader earns | Options that are too many | It buys more at higher prices |
| Nothing is random | Supposed at first | A repeat differs (`noise.py`) |

That the follower is a linear or quadratic program is its `Method`'s guess, which a `Misfit` withdraws.
"""

import numpy as np

from crblea.evaluation.units import Box
from crblea.followers.position import Position
from crblea.numerics import Array
from crblea.numerics.landscape import Point
from crblea.numerics.searches import Request, Search
from crblea.search.region import ROUNDING, Region
from crblea.variables import MAX_VARIABLES

_STRETCHES = np.array([0.3, -0.5, 3, -10, 100])  # of a reply's size, by which the tests of a plane change it


class Structure:
    """The guesses of one run.

    Attributes:
        region: Where xu meets the `LinearConstraint`s, and the constraints that have looked like one.
        noisy: Whether the leader's values are random; `random_replies` if the follower's answers are.
        error: How far F is off through the error of the user's solver, where that is too slight to be noise.
    """

    def __init__(self, box: Box) -> None:
        self.region = Region(box, box.rows, box.limits)
        self.worst_case = self.interdiction = self.linear_costs = self.few_options = self.pays_leader = True
        self.noisy = self.random_replies = False
        self.error = 0.0
        self._box = box
        self._columns, self._planes = np.empty(0, dtype=int), np.empty((0, box.size + 1))

    def fit_region(self, here: Position, replies: Box, rng: np.random.Generator) -> Search[None]:
        """Find the constraints that are affine in xu, whatever xl is. The follower is not asked."""
        box, xu, xl = self._box, here.x, here.answer.x
        if not len(here.upper.constraints) or not here.answered or box.size > MAX_VARIABLES:
            return
        ends = np.where(np.eye(box.size), box.snap((xu < 0.5).astype(float)), xu)
        choices = box.snap(rng.random((len(_STRETCHES), box.size)))
        changes = (abs(xl) + (abs(xl).mean() or 1)) * rng.random((len(_STRETCHES), len(xl)))
        others = replies.snap(xl + _STRETCHES[:, None] * changes)
        values = yield Request("predicted", np.vstack([ends, choices]), np.vstack([[xl] * box.size, others]))
        if np.isinf(values.violation[: box.size + 1]).any():
            return
        steps = (ends - xu).diagonal()
        rows = (values.constraints[: box.size] - here.upper.constraints).T / np.where(steps, steps, 1)
        self._planes = np.column_stack([here.upper.constraints - rows @ xu, rows])
        self._columns = np.arange(len(rows))
        self._keep(rows.any(axis=1))
        for choice, *point in zip(choices, *(part[box.size :] for part in values), strict=True):
            self.observe(choice, Point(choice, *point))

    def test(self, xu: Array, xl: Array) -> Search[None]:
        """Evaluate the constraints at a choice that the planes rule out."""
        if len(self._columns):
            values = yield Request("predicted", xu[None], xl[None])
            self.observe(xu, Point(xu, *(part[0] for part in values)))

    def observe(self, xu: Array, upper: Point) -> None:
        """Withdraw each plane that these values of the leader's constraints contradict."""
        if len(self._columns) and not upper.failed:
            misses = upper.constraints[self._columns] - self._planes @ np.r_[1, xu]
            if not (holding := abs(misses) < ROUNDING).all():
                self._keep(holding)

    def _keep(self, kept: Array) -> None:
        self._columns, self._planes = self._columns[kept], self._planes[kept]
        rows, limits = self._planes[:, 1:], -self._planes[:, 0]
        self.region = Region(self._box, rows, limits)  # the `LinearConstraint`s are among the columns
