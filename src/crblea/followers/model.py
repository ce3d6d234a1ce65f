"""An exact model of a level that is affine in xl, apart from a fixed curvature of its objective.

Only the slopes are modelled as functions of xu. One evaluation at each xu gives the offsets, which may
therefore depend on it in any way.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from crblea.evaluation.units import Box
from crblea.followers.method import Misfit
from crblea.numerics import Array
from crblea.numerics.landscape import Landscape
from crblea.numerics.programs import Curvature
from crblea.numerics.searches import Search

_EPSILON = 8 * float(np.finfo(float).eps)  # the relative error of a value that took a few operations
_EXACT = 1e-11  # a miss that no model can be blamed for, where values vary by about 1
_LOOSEST = 1e-4  # a larger miss is never put down to rounding
_BATCH = 2000  # points at once, which bounds the memory that a large stencil takes


class Expansion(NamedTuple):
    """The objective and then each constraint at one xu, as offsets + slopes @ xl, plus the curvature."""

    offsets: Array
    slopes: Array
    curvature: Curvature | None

    def __call__(self, xl: Array) -> Array:
        """The values at stacked points."""
        values = self.offsets + xl @ self.slopes.T
        if self.curvature is not None:
            values[:, 0] += np.vecdot(xl @ self.curvature.matrix, xl) / 2
        return values


class Model:
    """Fits the `landscape` of each xu, from its values at `origin` and far from there along each axis."""

    def __init__(
        self,
        landscape: Callable[[Array], Landscape],
        box: Box,
        rng: np.random.Generator,
        declared: bool = False,
    ) -> None:
        self.landscape, self.box, self.rng, self.declared = landscape, box, rng, declared
        self.origin = box.snap(_outer(rng.random(box.size) < 0.5, rng))
        self.strides = across(self.origin, box, rng) - self.origin
        self.curvature: Curvature | None = None
        self._xu, self._slopes = np.empty(0), np.empty(0)  # where the fit was made, and its result
        self._trend: sparse.csr_array | None = None  # the derivatives of the flattened slopes by xu
        self._irregular = np.zeros(box.size, dtype=bool)  # variables whose slopes are measured at every xu
        self._size: Array | float = 1.0  # the largest that each function has been

    @property
    def rounding(self) -> Array:
        """The error of one value of each function."""
        return _EPSILON * np.atleast_1d(self._size)

    @property
    def fixed(self) -> bool:
        """Whether the slopes have been the same at every xu."""
        return self.curvature is None and self._trend is None and not self._irregular.any()

    def slopes(self, xu: Array) -> Array:
        """The slopes expected at xu, without any evaluation. Row 0 holds the objective's costs."""
        if self._trend is None:
            return self._slopes.copy()
        return self._slopes + (self._trend @ (xu - self._xu)).reshape(self._slopes.shape)

    def hessians(self, m: int) -> Array:
        """The derivatives of the slopes by the m variables of xu, and then by xl."""
        hessians = np.zeros((*self._slopes.shape, m + self.box.size))
        if self._trend is not None:
            hessians[:, :, :m] = self._trend.toarray().reshape(*self._slopes.shape, m)
        if self.curvature is not None:
            hessians[0, :, m:] = self.curvature.matrix
        return hessians

    def fit(self, xu: Array, curved: bool = False, coupled: bool = False) -> Search[None]:
        """Fit at one xu; if `curved` with a diagonal Hessian, and if `coupled` too with a full one."""
        if curved:
            self.curvature = yield from self._curvature(xu, coupled)
        self._xu, (_, self._slopes) = xu, (yield from self._measure(xu, self.strides != 0))
        yield from self.confirm(xu, (yield from self._expected(xu)), self._opposite())

    def study(self, upper: Box) -> Search[None]:
        """Learn which slopes depend on xu, and the affine rule that they might follow."""
        far = across(self._xu, upper, self.rng)
        if (yield from self._holds(far, (yield from self._expected(far)), self._opposite())):
            return
        _, slopes = yield from self._measure(far, self.strides != 0)
        varying, trends = np.asarray(self._significant(slopes - self._slopes).any(axis=0)), []
        for xu, stride in zip(np.where(np.eye(len(far)), far, self._xu), far - self._xu, strict=True):
            _, slopes = yield from self._measure(xu, varying)
            change = self._significant((slopes - self._slopes) * varying) / (stride or 1)
            trends.append(sparse.coo_array(change.reshape(-1, 1)))
        self._trend = sparse.hstack(trends, format="csr")

    def at(self, xu: Array) -> Search[Expansion]:
        """The model at xu, confirmed at a random point. Slopes that prove wrong are measured from now on."""
        expected, witness = (yield from self._expected(xu)), self._opposite()
        if (yield from self._holds(xu, expected, witness)):
            return expected
        measured = self._expansion(*(yield from self._measure(xu, self.strides != 0)))
        yield from self.confirm(xu, measured, witness)
        self._irregular |= self._significant(measured.slopes - expected.slopes).any(axis=0)
        return measured

    def confirm(self, xu: Array, expansion: Expansion, xl: Array) -> Search[None]:
        """Raises `Misfit` unless the expansion gives the function's values at these points."""
        self.compare(expansion, xl, (yield from self.values(xu, xl)))

    def compare(self, expansion: Expansion, xl: Array, values: Array) -> None:
        """The same for values that are at hand."""
        misses = values - expansion(xl)
        if not (agreeing := self.agrees(misses).all(axis=1)).all():
            raise Misfit(x=xl[np.where(agreeing, np.inf, misses[:, 0]).argmin()])

    def agrees(self, misses: Array) -> Array:
        """Which differences between values and their model are no more than the fit's rounding."""
        terms = (self.box.size + 2) * (self.box.size + len(self._xu))
        return abs(misses) <= np.minimum(_EXACT + terms * self.rounding, _LOOSEST)

    def values(self, xu: Array, xl: Array) -> Search[Array]:
        """The objective and the constraints at stacked points. Raises `Misfit` if any of them fails."""
        parts = []
        for batch in np.split(xl, range(_BATCH, len(xl), _BATCH)):
            found = yield from self.landscape(xu).values(batch)
            if np.isinf(found.violation).any():
                raise Misfit(everywhere=False)
            parts.append(np.column_stack([found.objective, found.constraints]))
        values = np.vstack(parts)
        self._size = np.maximum(self._size, abs(values).max(axis=0))
        return values

    def _holds(self, xu: Array, expansion: Expansion, xl: Array) -> Search[bool]:
        return bool(self.agrees((yield from self.values(xu, xl)) - expansion(xl)).all())

    def _opposite(self) -> Array:
        """A random point in which most variables differ from the origin, so that a wrong slope shows."""
        anywhere = self.box.snap(self.rng.random(self.box.size))
        return np.where(anywhere == self.origin, self.origin + self.strides, anywhere)[None]

    def _expected(self, xu: Array) -> Search[Expansion]:
        irregular = self._irregular.copy()  # other tasks may add to it meanwhile
        base, slopes = yield from self._measure(xu, irregular)
        return self._expansion(base, np.where(irregular, slopes, self.slopes(xu)))

    def _expansion(self, base: Array, slopes: Array) -> Expansion:
        rise = Expansion(0 * base, slopes, self.curvature)(self.origin[None])[0]
        return Expansion(base - rise, slopes, self.curvature)

    def _measure(self, xu: Array, variables: Array) -> Search[tuple[Array, Array]]:
        """The values at the origin, and the slopes of the marked variables."""
        moves = np.where(np.flatnonzero(variables)[:, None] == np.arange(len(variables)), self.strides, 0)
        values = yield from self.values(xu, np.vstack([self.origin, self.origin + moves]))
        slopes = np.zeros((values.shape[1], len(variables)))
        slopes[:, variables] = self._significant((values[1:] - values[0]).T) / self.strides[variables]
        if self.curvature is not None:  # a secant is the slope half way along it
            hessian = self.curvature.matrix
            slopes[0] -= hessian @ self.origin + hessian.diagonal() * self.strides / 2
        return values[0], slopes

    def _significant(self, changes: Array) -> Array:
        """Changes, a row for each function, with those set to 0 that rounding explains."""
        return np.where(abs(changes) > self.rounding[:, None], changes, 0)

    def _curvature(self, xu: Array, coupled: bool) -> Search[Curvature]:
        """Second differences of any length are exact for a quadratic."""
        n, halves = self.box.size, np.diag(self.strides / 2)
        base, *single = (yield from self.values(xu, self.origin + np.vstack([np.zeros(n), halves])))[:, 0]
        hessian = np.zeros((n, n))
        for row in range(n):
            others = slice(0 if coupled else row, row + 1)
            double = (yield from self.values(xu, self.origin + halves[row] + halves[others]))[:, 0]
            hessian[row, others] = hessian[others, row] = double - single[row] - single[others] + base
        hessian[abs(hessian) <= self.rounding[0]] = 0
        lengths = np.where(self.strides, self.strides / 2, 1)
        error = n * self.rounding[0] / (lengths**2).min()
        if (curvature := Curvature.of(hessian / lengths / lengths[:, None], error)) is None:
            raise Misfit
        return curvature


def across(x: Array, box: Box, rng: np.random.Generator) -> Array:
    """A random point that is far from x in every variable."""
    return box.snap(_outer(x < 0.5, rng))


def _outer(high: Array, rng: np.random.Generator) -> Array:
    """Random shares in the highest or the lowest fifth of the box."""
    return abs(high - rng.uniform(0, 0.2, len(high)))
