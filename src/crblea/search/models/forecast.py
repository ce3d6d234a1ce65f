"""What the positions visited so far promise for a choice that is not among them, as an expected gain in F."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import log_ndtr

from crblea.followers.position import Position
from crblea.numerics import Array, work
from crblea.numerics.kriging import Kriging, log_expected_gain, scale
from crblea.search.models.domain import Domain
from crblea.search.oracle import Oracle
from crblea.search.region import ROUNDING

MODELLED = 80  # the points nearest the best, from which a forecast is made
_TRIALS = 10  # positions at which the predictions are put to the test, to learn how far off they are
_SHARP = 4  # the ratio of two predictions' errors at which the dearer one is worth using throughout
_ON_THE_LIMIT = 10 * ROUNDING  # a constraint that is known to hold exactly must count as met
# On a wide lattice most points are far from all stops, and their whole uncertainty would lure every visit.
_WIDE_DARING = 0.3


class Forecast:
    """Scores points of the lattice by the logarithm of their expected gain.

    The first of `positions` is the one to beat, and the rest follow by their distance from it. Until one is
    feasible, the gain is in the violation. `choices` gives the xu for each point. `slopes` are those of F and
    G there while the reply is held, which tell about variables that no visit has tried. The uncertainty
    of F counts `daring` times.

    Attributes:
        sharp: Whether `by_reply` has predicted F far better than `by_values`.
    """

    def __init__(
        self,
        oracle: Oracle,
        choices: Callable[[Array], Array],
        positions: Sequence[Position],
        slopes: Array,
        daring: float,
    ) -> None:
        steps = oracle.leader.box.steps
        self._run, self._choices, whole = oracle.run, choices, steps > 0
        self._daring = daring * (1 if steps[whole].min() >= 0.5 else _WIDE_DARING)
        self._best, self.sharp = positions[0], False
        valued = np.array([np.isfinite(each.standing).all() for each in positions])
        visited = np.array([each.x for each in positions])
        self._domain = None if valued.all() else Domain(visited[:, whole], valued, steps[whole], MODELLED)
        self._known = known = [positions[index] for index in np.flatnonzero(valued)[:MODELLED]]
        self._replied = np.zeros(1, dtype=bool)  # the columns of values that the reply predicts best
        if not known:
            return
        # A row for each position: what is to be lowered, and then what must stay at 0 or below.
        rows = [[each.violation] if self._best.violation else each.upper.columns for each in known]
        self._values = np.array(rows)
        xu = visited[valued][:MODELLED]
        self._doubtful = np.r_[True, (self._values[oracle.region.holds(xu), 1:] > ROUNDING).any(axis=0)]
        points = xu[:, whole]
        self._slopes = np.zeros((whole.sum(), 1)) if self._best.violation else self._helpful(slopes, points)
        self._residuals = self._values - points @ self._slopes
        self._kriging = Kriging(points, self._residuals[:, 0])
        weights, deviations = (each[:_TRIALS] for each in self._kriging.left_out())
        self._scales = scale(weights @ self._residuals - self._residuals[:_TRIALS], deviations) + ROUNDING
        if len(known) > 1 and not self._best.violation:
            errors = self._at_replies(xu[:_TRIALS], weights) - self._values[:_TRIALS]
            self._reply_scales = scale(errors, deviations) + ROUNDING
            self._replied = self._reply_scales <= self._scales
            self.sharp = _SHARP * self._reply_scales[0] < self._scales[0]

    def by_values(self, points: Array) -> Array:
        """Kriges F itself, and those constraints that the region does not settle. It calls no function."""
        if self._domain and not self._known:
            return self._domain.remoteness(points)  # the farther from all failures, the better
        (weights, deviations), columns = self._kriging.at(points), self._doubtful
        means = weights @ self._residuals[:, columns] + points @ self._slopes[:, columns]
        return self._score(points, means, np.outer(deviations, self._scales[columns]))

    def by_reply(self, points: Array) -> Array:
        """Kriges the reply and evaluates F and G there, for those of them that this has predicted better."""
        if not self._replied.any():
            return self.by_values(points)
        weights, deviations = self._kriging.at(points)
        at_replies = self._at_replies(self._choices(points), weights)
        means = np.where(self._replied, at_replies, weights @ self._residuals + points @ self._slopes)
        return self._score(points, means, np.outer(deviations, np.minimum(self._scales, self._reply_scales)))

    def _helpful(self, slopes: Array, points: Array) -> Array:
        """The slopes of those columns that vary less among the visits once their plane is taken off."""
        return slopes * ((self._values - points @ slopes).var(axis=0) <= self._values.var(axis=0))

    def _at_replies(self, xu: Array, weights: Array) -> Array:
        """F and G at the weighted means of the replies; where they fail there, the means of their values."""
        box, kriged = self._run.lower_box, weights @ self._values
        replies = (weights @ [each.answer.x for each in self._known]).clip(box.low, box.high)
        F, violation, constraints = self._run.evaluator.predicted(xu, replies)
        work.add(work.EVALUATION * len(xu))
        return np.where(np.isfinite(violation)[:, None], np.c_[F, constraints], kriged)

    def _score(self, points: Array, means: Array, deviations: Array) -> Array:
        """The expected gain times the chances of an answer and of each constraint (Schonlau et al. 1998)."""
        score = log_expected_gain(self._values[0, 0] - means[:, 0], self._daring * deviations[:, 0])
        if self._domain:
            score += self._domain.log_chance(points)
        return score + log_ndtr((_ON_THE_LIMIT - means[:, 1:]) / deviations[:, 1:]).sum(axis=1)
