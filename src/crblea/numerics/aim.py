"""One value from several objectives, whose minimum is a chosen point of their front."""

from typing import NamedTuple

import numpy as np

from crblea.numerics import Array

NARROWEST = 1e-4  # of an objective's unit: a range that may be only the error of two searches
_SLIGHT = 1e-3  # the weight of each objective's own term, so that none is given away for nothing


class Aim(NamedTuple):
    """A smooth form of Wierzbicki's achievement function (1980): the worst excess over a reference point.

    Unlike a weighted sum, it reaches the parts of a front that are not convex.

    Attributes:
        reference: Infinite for an objective that hardly counts.
        ranges: Of the objectives on the front, in which the excesses are measured.
        softness: The difference between two of them over which the larger takes over.
    """

    reference: Array
    ranges: Array
    softness: float = 1.0

    @classmethod
    def between(cls, count: int) -> "Aim":
        """While nothing is known of the front: nearly their mean."""
        return cls(np.zeros(count), np.ones(count), 1e3)

    @property
    def unit(self) -> float:
        """The value of a whole range. It is the least, so that no objective varies more than it did."""
        return float(self.ranges.min())

    def __call__(self, values: Array) -> Array:
        """For a row of values, or each of a stack."""
        counted = np.isfinite(self.reference)
        excess = (values - np.where(counted, self.reference, 0)) / self.ranges
        with np.errstate(invalid="ignore"):
            worst = np.logaddexp.reduce(excess[..., counted] / self.softness, axis=-1) - np.log(counted.sum())
            return self.unit * (self.softness * worst + _SLIGHT * excess.sum(axis=-1))
