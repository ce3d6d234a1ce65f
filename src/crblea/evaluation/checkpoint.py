"""An append-only log of evaluations. A run is decided by its seed, so replaying the log resumes it."""

import json
import os
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import takewhile
from typing import Any, BinaryIO

import numpy as np

from crblea.evaluation.calls import Outputs, Reply
from crblea.evaluation.recheck import Key, Recheck, succeeded
from crblea.evaluation.workers import Workers
from crblea.files import as_path, lock, unlock
from crblea.level import Level, title
from crblea.problem import Array, Problem

FORMAT = {"format": "crblea-checkpoint", "version": 4}
_SYNC_SECONDS = 1.0


class Checkpoint:
    """JSON lines: a header that describes the problem, then one evaluation a line.

    It serves one run at a time. A `shared` one is locked only while it is read, since an `Optimizer` may
    wait for days, and be made anew without being closed. `workers` repeat the evaluations that test it.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        problem: Problem,
        workers: Workers | None = None,
        shared: bool = False,
    ) -> None:
        self.path, self._shared = as_path(path), shared
        self._logged: dict[Key, deque[Outputs | Reply]] = defaultdict(deque)
        self._replies: dict[bytes, None] = {}  # the xu of those that have not been recalled, in order
        self.open_choices: dict[bytes, Array] = {}  # that an `Optimizer` has asked for, and not been told
        self._synced = 0.0
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._file: BinaryIO = self.path.open("a+b")
        try:
            if not lock(self._file):
                raise self._refusal("is in use by another run; give each run a file of its own")
            self._resume(problem, workers or Workers(problem))
            if shared:
                unlock(self._file)
        except BaseException:
            self._file.close()
            raise

    @property
    def rechecked(self) -> int:
        return self._recheck.calls

    def recall(self, name: str, xu: Array, xl: Array) -> Outputs | Reply | None:
        """The next logged evaluation of this point, if there is one."""
        logged = self._logged.get((name, xu.tobytes(), xl.tobytes()))
        if name == "respond":
            self._replies.pop(xu.tobytes(), None)
        return logged.popleft() if logged else None

    def peek(self, name: str, xu: Array, xl: Array) -> Outputs | Reply | None:
        """The same without using it up, unless it failed."""
        logged = self._logged.get((name, xu.tobytes(), xl.tobytes()))
        return logged[0] if logged and succeeded(logged[0]) else None

    def passed_over(self, xu: Array) -> Iterator[tuple[Array, Outputs | Reply]]:
        """The replies that were logged before any to these choices. A search on the same path leaves none."""
        asked = {each.tobytes() for each in xu}
        for other in list(takewhile(lambda other: other not in asked, self._replies)):
            del self._replies[other]
            yield np.frombuffer(other).copy(), self._logged["respond", other, b""].popleft()

    def record(self, name: str, xu: Array, xl: Array, returned: Outputs | Reply) -> None:
        self._append([name, xu.tolist(), xl.tolist(), *(part[0].tolist() for part in returned)])
        if self._shared and name == "respond":
            self.open_choices.pop(xu.tobytes(), None)
            os.fsync(self._file.fileno())  # the next line may be days away

    def record_asked(self, xu: Array) -> None:
        if xu.tobytes() not in self.open_choices:
            self.open_choices[xu.tobytes()] = xu
            self._append(["asked", xu.tolist(), []])

    def recheck_answer(self, xu: Array, xl: Array) -> None:
        """Repeat the evaluations of a run's answer, where they came from the log."""
        if name := self._recheck.changed_at(xu, xl):
            raise ValueError(f"checkpoint {self.path} {_differing(name)} at the answer. Start a new one.")

    def close(self) -> None:
        os.fsync(self._file.fileno())
        unlock(self._file)
        self._file.close()

    def _resume(self, problem: Problem, workers: Workers) -> None:
        header = FORMAT | {name: _outline(level) for name, level in problem.levels.items()}
        self._file.seek(0)
        stored = self._file.read()
        whole = stored[: stored.rfind(b"\n") + 1]  # a kill may have cut the last line short
        if whole:
            self._read(whole.splitlines(), header)
        elif not stored.startswith(start := _line(FORMAT)[:-3]) and not start.startswith(stored):
            raise self._refusal("is not a crblea checkpoint")
        self._replies = dict.fromkeys(xu for name, xu, _ in self._logged if name == "respond")
        first = {key: seen[0] for key, seen in self._logged.items()}
        self._recheck = Recheck(workers, first, problem.upper.maximize)
        if name := self._recheck.changed():
            raise self._refusal(_differing(name))
        if whole != stored:
            self._file.truncate(len(whole))
        if not whole:
            self._append(header)

    def _append(self, entry: object) -> None:
        self._file.write(_line(entry))
        self._file.flush()
        if time.monotonic() - self._synced > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def _read(self, lines: list[bytes], expected: dict[str, Any]) -> None:
        try:
            header = dict(json.loads(lines[0]))
        except (TypeError, ValueError):
            header = {}
        if header.get("format") != FORMAT["format"]:
            raise self._refusal("is not a crblea checkpoint")
        if header.get("version") not in (1, 2, 3, 4):
            raise self._refusal(f"has format version {header.get('version')}, which needs a newer crblea")
        for name in sorted((header.keys() | expected.keys()) - {*FORMAT, "code"}):  # version 1 had a "code"
            if header.get(name) != expected.get(name):
                raise self._refusal(f"belongs to another problem: its {title(name)} is {header.get(name)}")
        for number, line in enumerate(lines[1:], 2):
            try:
                name, xu, xl, *values = json.loads(line)
                point = np.array(xu, float).tobytes(), np.array(xl, float).tobytes()
                if name == "asked":
                    self.open_choices[point[0]] = np.array(xu, float)
                    continue
                if name == "respond":
                    self.open_choices.pop(point[0], None)
                kind = Reply if name == "respond" else Outputs
                self._logged[name, *point].append(kind(*(np.array([each], float) for each in values)))
            except (TypeError, ValueError):
                raise self._refusal(f"is damaged at line {number}; delete that line to go on") from None

    def _refusal(self, why: str) -> ValueError:
        return ValueError(f"checkpoint {self.path} {why}. The file was left as it is.")


def _outline(level: Level) -> dict[str, Any]:
    return {
        "bounds": level.bounds.tolist(),
        "integers": list(level.integers or ()),
        "maximize": list(level.maximize) if level.objectives else bool(level.maximize),
        "constraints": bool(level.functions("constraints")),
        "equalities": bool(level.functions("equalities")),
    }


def _differing(name: str) -> str:
    what = "replies" if name == "respond" else "values"
    return f"belongs to another problem: the {title(name.replace('predicted', 'upper'))}'s {what} differ"


def _line(entry: object) -> bytes:
    return json.dumps(entry).encode() + b"\n"
