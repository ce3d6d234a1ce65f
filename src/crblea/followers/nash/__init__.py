"""Several followers, whose answer is a Nash equilibrium. docs/followers.md explains the design."""

from crblea.followers.nash.method import Nash

__all__ = ["Nash"]
