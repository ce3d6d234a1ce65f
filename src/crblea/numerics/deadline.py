"""The time by which a run must end, for HiGHS, which makes no evaluation at which it could be stopped."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline = ContextVar("deadline", default=math.inf)


def seconds_left() -> float:
    return _deadline.get() - time.monotonic()


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """Until the block ends, at most so many seconds are left."""
    token = _deadline.set(time.monotonic() + min(seconds, seconds_left()))
    try:
        yield
    finally:
        _deadline.reset(token)
