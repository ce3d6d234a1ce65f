"""Success-history differential evolution (Tanabe and Fukunaga, 2013), one population a task."""

import math

import numpy as np

from crblea.numerics.compiled import compiled, held
from crblea.problem import Array
from crblea.solvers.nested.ordering import Ordering
from crblea.solvers.nested.tasks import Tasks

_SLOTS = 6
_ARCHIVE = 1.5  # populations


class Shade:
    """Arrays hold one row a task. The first populations come from the upper search's guess at xl."""

    def __init__(self, tasks: Tasks, size: int, order: Ordering) -> None:
        self.tasks, self.order, self._rng = tasks, order, held(tasks.run.rng)
        self.xl = tasks.searches().ask(size, np.arange(len(tasks)))
        self.f, self.violation = tasks.evaluate(self.xl)
        self.memory = np.full((len(tasks), _SLOTS, 2), 0.5)  # F and CR
        self._updates = np.zeros(len(tasks), dtype=np.intp)
        self._archive = np.zeros((len(tasks), round(_ARCHIVE * size), self.xl.shape[2]))
        self._archived = np.zeros(len(tasks), dtype=np.intp)

    def advance(self, which: Array) -> tuple[Array, Array, Array]:
        """Run one generation of the given tasks; return its trial points, their f and their violation."""
        box, rng = self.tasks.run.lower_box, self._rng
        order = self.order(self.f.take(which, 0), self.violation.take(which, 0))
        archive = self._archive, self._archived
        trials, rates = _trials(which, self.xl, order, self.memory, *archive, box.low, box.high, rng)
        f, violation = self.tasks.evaluate(trials, which)
        gains = _select(which, trials, f, violation, self.xl, self.f, self.violation, *archive, rng)
        remember(which, rates, gains, self.memory, self._updates)
        return trials, f, violation


@compiled()
def _trials(
    which: Array,
    xl: Array,
    order: Array,
    memory: Array,
    archive: Array,
    archived: Array,
    low: Array,
    high: Array,
    held_rng: list[np.random.Generator],
) -> tuple[Array, Array]:
    """current-to-pbest/1/bin, and the F and CR behind each trial."""
    (_, size, n), rng = xl.shape, held_rng[0]
    trials, rates = xl[which], np.empty((len(which), size, 2))
    for row, task in enumerate(which):
        for i in range(size):
            slot, scale = int(rng.random() * _SLOTS), 0.0
            while scale <= 0:
                scale = min(1.0, memory[task, slot, 0] + 0.1 * math.tan(math.pi * (rng.random() - 0.5)))
            crossover = min(max(memory[task, slot, 1] + 0.1 * rng.standard_normal(), 0.0), 1.0)
            rates[row, i, 0], rates[row, i, 1] = scale, crossover

            first = second = i
            while first == i:
                first = int(rng.random() * size)
            while second in (i, first):
                second = int(rng.random() * (size + archived[task]))
            parent, pbest = xl[task, i], xl[task, order[row, int(rng.random() * ((size + 1) // 2))]]
            other = xl[task, second] if second < size else archive[task, second - size]
            forced = int(rng.random() * n)
            for j in range(n):
                if j == forced or rng.random() < crossover:
                    value = parent[j] + scale * (pbest[j] - parent[j] + xl[task, first, j] - other[j])
                    inside = min(max(value, low[j]), high[j])
                    trials[row, i, j] = value if value == inside else (parent[j] + inside) / 2
    return trials, rates


@compiled()
def _select(
    which: Array,
    trials: Array,
    trial_f: Array,
    trial_violation: Array,
    xl: Array,
    f: Array,
    violation: Array,
    archive: Array,
    archived: Array,
    held_rng: list[np.random.Generator],
) -> Array:
    """Let each trial that is no worse replace its parent, and archive beaten parents. Returns the gains."""
    gains, capacity, rng = np.zeros(trial_f.shape), archive.shape[1], held_rng[0]
    for row, task in enumerate(which):
        for i in range(f.shape[1]):
            new, old = (trial_violation[row, i], trial_f[row, i]), (violation[task, i], f[task, i])
            if new > old:
                continue
            if new < old and math.isfinite(old[0]):
                gains[row, i] = old[0] - new[0] if old[0] > new[0] else old[1] - new[1]
                slot = archived[task] if archived[task] < capacity else int(rng.random() * capacity)
                archived[task] = min(archived[task] + 1, capacity)
                for j in range(xl.shape[2]):
                    archive[task, slot, j] = xl[task, i, j]
            violation[task, i], f[task, i] = new
            for j in range(xl.shape[2]):
                xl[task, i, j] = trials[row, i, j]
    return gains


@compiled()
def remember(which: Array, rates: Array, gains: Array, memory: Array, updates: Array) -> None:
    """Write the Lehmer means of the successful F and CR, weighted by gain, to each task's next slot."""
    for row, task in enumerate(which):
        most = gains[row].max()
        if most > 0:
            for kind in range(2):
                squares = total = 0.0
                for i in range(gains.shape[1]):
                    total += gains[row, i] / most * rates[row, i, kind]
                    squares += gains[row, i] / most * rates[row, i, kind] ** 2
                memory[task, updates[task] % _SLOTS, kind] = squares / total if total > 0 else 0.0
            updates[task] += 1
