"""The solver for users' own problems. docs/frugal.md explains its design."""

from crblea.solvers.frugal.solver import Frugal

__all__ = ["Frugal"]
