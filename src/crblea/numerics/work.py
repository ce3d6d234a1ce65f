"""A reckoning of our own computing, in milliseconds of a slow core. A clock would make seeded runs differ."""

from contextvars import ContextVar

EVALUATION = 0.1  # of a user's function that is quick, with all that is done around it

_done = ContextVar("work", default=0)  # in microseconds, since sums of floats would depend on earlier runs


def add(milliseconds: float) -> None:
    _done.set(_done.get() + round(1000 * milliseconds))


class Stopwatch:
    """The work that is done within its `with` blocks."""

    def __init__(self) -> None:
        self.milliseconds = 0.0

    def __enter__(self) -> "Stopwatch":
        self._before = _done.get()
        return self

    def __exit__(self, *_: object) -> None:
        self.milliseconds += (_done.get() - self._before) / 1000
