"""What linear inequalities tell about an unknown vector.

Expectation propagation (Minka, 2001) fits a normal distribution to a normal prior that half-spaces have cut.
Each half-space is replaced by a normal factor along its row, a site, chosen so that the mean and variance
along that row are those that the cut itself would leave.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import erfcx

from crblea.numerics import Array

_SWEEPS, _MOST_SWEEPS = 3, 30  # after an observation: the last sites are a close start, unless it surprises
_DAMPING = 0.5  # all sites are updated at once, which overshoots where rows are nearly parallel
_MOST_CUTS = 200  # that are kept, those nearest to the mean; the rest are implied
_MOST_SHRINKAGE = 0.99  # of the variance by one cut in one sweep, so that a contradiction stays finite
_MOST_SLACK = 1e-3  # to which a contradiction may raise the slack
_SURPRISE = 4  # standard deviations by which the mean may break a cut
_DIVERGED = 1e30  # standard deviations: cuts that contradict each other would drive the mean to overflow


class Belief:
    """The normal distribution of `mean + root @ z`, for a standard normal z.

    Args:
        slack: By how much an inequality may be wrong, unless they contradict each other.
    """

    def __init__(self, size: int, slack: float) -> None:
        self.mean, self.root, self._slack = np.zeros(size), np.eye(size), slack
        self._rows, self._limits = np.empty((0, size)), np.empty(0)
        self._sites = np.empty((2, 0))  # their precisions, and their means times those

    @property
    def contradicted(self) -> bool:
        return bool((self._room() < -_SURPRISE).any())

    @property
    def informed(self) -> Array:
        """The entries on which some inequality bears. The others keep their prior."""
        return np.asarray(self._rows.any(axis=0))

    def observe(self, rows: Array, limits: Array, deviations: Array) -> None:
        """Learn that rows @ x <= limits. The prior is centred on 0, with these standard deviations."""
        self._rows, self._limits = np.vstack([self._rows, rows]), np.r_[self._limits, limits]
        kept = np.argsort(self._room(), kind="stable")[:_MOST_CUTS]
        self._rows, self._limits = self._rows[kept], self._limits[kept]
        self._sites = np.pad(self._sites, ((0, 0), (0, len(limits))))[:, kept]
        self._combine(deviations)
        for sweep in range(1, 1 + _MOST_SWEEPS):
            self._sites += _DAMPING * (self._matched_sites() - self._sites)
            self._combine(deviations)
            if (room := self._room().min(initial=1)) > 0 and sweep >= _SWEEPS:
                return
            if room < -_DIVERGED:
                break
        if self.contradicted and self._slack < _MOST_SLACK:
            self._slack *= 10
            self.observe(rows[:0], limits[:0], deviations)

    def _room(self) -> Array:
        spread = np.linalg.norm(self._rows @ self.root, axis=1)
        return (self._limits - self._rows @ self.mean) / (spread + self._slack)

    def _combine(self, deviations: Array) -> None:
        """The product of the prior and the sites; by QR, since the precisions span many decades."""
        (precisions, shifts), informed = self._sites, self.informed
        rows = np.sqrt(precisions)[:, None] * self._rows[:, informed]
        factor = np.linalg.qr(np.vstack([rows, np.diag(1 / deviations[informed])]), mode="r")
        self.root = np.diag(deviations)
        self.root[np.ix_(informed, informed)] = solve_triangular(factor, np.eye(len(factor)))
        self.mean = self.root @ (shifts @ (self._rows @ self.root))

    def _matched_sites(self) -> Array:
        precisions, shifts = self._sites
        whitened, mean = self._rows @ self.root, self._rows @ self.mean
        # The cavity is the distribution along a row without that row's own site.
        variance = np.vecdot(whitened, whitened)
        variance /= (1 - variance * precisions).clip(min=1 - _MOST_SHRINKAGE)
        mean += variance * (mean * precisions - shifts)
        spread = np.sqrt(variance + self._slack**2)
        room = ((self._limits - mean) / spread).clip(-5 * _SURPRISE, 5 * _SURPRISE)
        hazard = np.sqrt(2 / np.pi) / erfcx(-room / np.sqrt(2))
        shrinkage = (hazard * (hazard + room)).clip(0, _MOST_SHRINKAGE)
        matched = shrinkage / (spread**2 - variance * shrinkage)
        return np.array([matched, matched * (mean - variance * hazard / spread) - hazard / spread])
