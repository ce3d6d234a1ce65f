"""A game's optimality conditions, linearised: one Newton step towards an equilibrium (Josephy, 1979).

With multipliers w >= 0 they read

    gradient + jacobian @ step + normals @ w = 0,    room = limits - rows @ step >= 0,    w * room = 0.

A normal is its row cut down to the variables of the player who must keep that constraint. The multiplier of
an equality has either sign.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from crblea.numerics import Array
from crblea.numerics.nonnegative import nnls

_SOLVED = 1e-13
_UNSOLVED = 1e-6  # the residual from which the conditions do not count as met
_ITERATIONS = 60
_LEAST_DAMPING = 1e-12  # keeps a step from drifting along a continuum of equilibria
_SHORTEST_SHARE = 1e-4
_MOST_PIVOTS = 10_000
_RANK = 1e-5  # singular values below this share of the largest come from the error of differences
_ACTIVE = 1e-5  # a search along a continuum ends about this close to the constraint that stops it


class Step(NamedTuple):
    x: Array
    multipliers: Array
    residual: float

    @property
    def solved(self) -> bool:
        return self.residual < _UNSOLVED


class Conditions(NamedTuple):
    gradient: Array
    jacobian: Array
    rows: Array
    limits: Array
    equal: Array
    normals: Array

    @property
    def active(self) -> Array:
        return self.equal | (self.limits < _ACTIVE)

    def solve(self, multipliers: Array) -> Step:
        """From the best of several guesses at the multipliers, and from the others if that fails."""
        guesses = [self._balancing(), multipliers, np.ones(len(multipliers))]
        guesses.sort(key=lambda each: abs(self._residual(np.r_[0 * self.gradient, each])[0]).sum())
        steps = []
        for guess in guesses:
            steps.append(self._search(guess))
            if steps[-1].solved:
                break
        return min(steps, key=lambda each: each.residual)

    def _balancing(self) -> Array:
        """The multipliers that come nearest to making this point an equilibrium."""
        multipliers = np.zeros(len(self.limits))
        if self.active.any():
            signs = np.eye(len(multipliers))
            signs = np.hstack([signs[:, self.active], -signs[:, self.equal]])
            multipliers = signs @ nnls(self.normals @ signs, -self.gradient, maxiter=_MOST_PIVOTS)[0]
        return multipliers

    def _search(self, multipliers: Array) -> Step:
        """Levenberg-Marquardt on Fischer and Burmeister's function (Facchinei and Pang, 2003, chapter 9)."""
        z = np.concatenate([0 * self.gradient, multipliers])
        residual, slopes = self._residual(z)
        for _ in range(_ITERATIONS):
            if (size := float(residual @ residual)) < _SOLVED**2:
                break
            damping = (_LEAST_DAMPING + _SHORTEST_SHARE * min(size, 1)) * np.eye(len(z))
            move, share = np.linalg.solve(slopes.T @ slopes + damping, -slopes.T @ residual), 1.0
            while share > _SHORTEST_SHARE:
                residual, slopes = self._residual(z + share * move)
                if residual @ residual < (1 - share / 100) * size:
                    break
                share /= 2
            else:
                break
            z = z + share * move
        step, multipliers = np.split(z, [len(self.gradient)])
        return Step(step, multipliers, float(abs(self._residual(z)[0]).max()))

    def neighbours(self, multipliers: Array, released: Array) -> tuple[Array, Array, Array]:
        """The equilibria around this one that keep its active constraints, but for the `released` ones.

        Returns orthonormal columns that span the steps to them, and the rows and limits that bound a step.
        """
        n, count = len(self.gradient), len(self.limits)
        held = self.equal | (self.active & ~released)
        stationary = np.c_[self.jacobian, self.normals[:, held]]
        basis = null_space(np.vstack([stationary, np.pad(self.rows[held], [(0, 0), (0, held.sum())])]), _RANK)
        moves, sizes, right = np.linalg.svd(basis[:n], full_matrices=False)
        kept = sizes > _RANK
        changes = np.zeros((count, n))  # of the multipliers, with the step
        changes[held] = basis[n:] @ (right[kept].T / sizes[kept]) @ moves[:, kept].T
        signed = held & ~self.equal
        rows = np.vstack([self.rows[~held], -changes[signed]])
        limits = np.r_[self.limits[~held], multipliers[signed]]
        return moves[:, kept] * (abs(moves[:, kept]) > _RANK), rows, limits

    def _residual(self, z: Array) -> tuple[Array, Array]:
        """The conditions as equations, and their derivatives."""
        step, multipliers = np.split(z, [len(self.gradient)])
        room = self.limits - self.rows @ step
        length = np.hypot(room, multipliers)
        either = np.where(self.equal, room, room + multipliers - length)
        by_room, by_multiplier = 1 - np.array([room, multipliers]) / length.clip(min=_SOLVED)
        by_room[self.equal], by_multiplier[self.equal] = 1, 0
        slopes = np.block(
            [[self.jacobian, self.normals], [-by_room[:, None] * self.rows, np.diag(by_multiplier)]]
        )
        return np.r_[self.gradient + self.jacobian @ step + self.normals @ multipliers, either], slopes
