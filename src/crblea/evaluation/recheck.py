"""Whether a checkpoint's functions are still the same. Code, data or a simulator may have changed since."""

from typing import Any

import numpy as np

from crblea.evaluation.calls import Outputs, Reply
from crblea.evaluation.workers import Workers
from crblea.problem import Array

Key = tuple[str, bytes, bytes]  # what was asked, and the bytes of xu and xl

_ROUNDING = 1e-12  # of a value
_INNER_ACCURACY = 1e-7  # of a function's spread; a solver inside it may be warm-started differently
_LOOSEST = 1e-3  # the same, for a function that is seen to depend on what it was asked before
_EARLY = 16  # the first evaluations, which are spread over the box
_STEADY = 4  # so many equal repeats show that there is no noise
_MOST_REPEATS = 16
_DEVIATIONS = 8  # of the noise; the best in a long log is itself a lucky draw, four or five from the mean


class Recheck:
    """Repeats some of the `logged` evaluations, and counts its `calls`."""

    def __init__(self, workers: Workers, logged: dict[Key, Outputs | Reply], maximize: Any) -> None:
        self.calls = 0
        self._workers, self._logged, self._maximize = workers, logged, maximize
        self._agreed: set[Key] = set()
        self._warm_started: set[str] = set()
        self._keys = {
            name: self._usable([key for key in logged if key[0] == name]) for name in workers.repeatable
        }

    def changed(self) -> str | None:
        """The function, if any, that differs at its first or last good evaluation, or at the best point."""
        for name, keys in self._keys.items():
            if not all(self._agrees(key) for key in keys[:1] + keys[-1:]):
                return name
        best = min(self._keys["upper"], key=self._promise, default=None)
        return best and self.changed_at(np.frombuffer(best[1]), np.frombuffer(best[2]))

    def changed_at(self, xu: Array, xl: Array) -> str | None:
        """The same at one point, as far as it is in the log."""
        for name in self._keys:
            key = name, xu.tobytes(), b"" if name == "respond" else xl.tobytes()
            if key in self._logged and succeeded(self._logged[key]) and not self._agrees(key):
                return name
        return None

    def _usable(self, keys: list[Key]) -> list[Key]:
        """A failure may have been chance, so failures are compared only where there is nothing else."""
        return [key for key in keys if succeeded(self._logged[key])] or keys

    def _promise(self, key: Key) -> tuple[bool, bool, float]:
        """Least for the best first objective among feasible points at which the follower was asked too."""
        (F,), constraints, _ = self._logged[key]  # type: ignore[misc]
        asked = [(name, *key[1:]) for name in ("lower", "lower/0")] + [("respond", key[1], b"")]
        answered = any(each in self._logged for each in asked)
        return not answered, bool((constraints > 0).any()), float(np.where(self._maximize, -F, F).flat[0])

    def _agrees(self, key: Key) -> bool:
        """Whether the logged values come again, or lie within the noise of as many repeats as that takes."""
        then, repeats = _flat(self._logged[key]), list[Array]()
        early = [_flat(self._logged[each]) for each in self._keys[key[0]][:_EARLY]]
        spread = np.median(
            [abs(each - then) for each in early if each.shape == then.shape] or [0 * then], axis=0
        )
        exact = _ROUNDING * abs(then) + _INNER_ACCURACY * spread
        # An entry that should be 0 holds a solver's error, which is absolute.
        loose = _LOOSEST * np.maximum(spread, min(abs(np.r_[then, spread]).max(initial=0), 1))
        while key not in self._agreed:
            if len(repeats) == _MOST_REPEATS or _steady(repeats):
                return False
            repeats.append(self._repeated(key))
            close = len(repeats) == 1 and _within(then, repeats, loose)
            if _within(then, repeats, exact) or (close and self._is_warm_started(key, repeats[0])):
                self._agreed.add(key)
        return True

    def _is_warm_started(self, key: Key, latest: Array) -> bool:
        """Whether the function gives other values after it was asked elsewhere. A changed one does not."""
        name, keys = key[0], self._keys[key[0]]
        for elsewhere in dict.fromkeys([keys[-1], keys[len(keys) // 2], keys[0]]):
            if name not in self._warm_started and elsewhere != key:
                self._repeated(elsewhere)
                if not np.array_equal(self._repeated(key), latest):
                    self._warm_started.add(name)
        return name in self._warm_started

    def _repeated(self, key: Key) -> Array:
        self.calls += 1
        return _flat(self._workers.call(key[0], np.frombuffer(key[1])[None], np.frombuffer(key[2])[None]))


def _within(then: Array, repeats: list[Array], exact: Array) -> bool:
    if np.array_equal(then, repeats[-1], equal_nan=True):
        return True
    alike = np.array([each for each in repeats if each.shape == then.shape and np.isfinite(each).all()])
    if not len(alike):
        return False
    noise = alike.std(axis=0, ddof=1) if len(alike) > 2 else 0
    return bool((abs(then - alike.mean(axis=0)) <= exact + _DEVIATIONS * noise).all())


def _steady(repeats: list[Array]) -> bool:
    return len(repeats) >= _STEADY and all(
        np.array_equal(each, repeats[0], equal_nan=True) for each in repeats
    )


def _flat(returned: Outputs | Reply) -> Array:
    return np.concatenate([part.ravel() for part in returned])


def succeeded(returned: Outputs | Reply) -> bool:
    values = _flat(returned)
    return bool(values.size and np.isfinite(values).all())
