"""An append-only log of evaluations. A run is decided by its seed, so replaying the log resumes it."""

import json
import os
import time
from collections import defaultdict, deque
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from crblea.evaluation.calls import Outputs, call
from crblea.evaluation.fingerprint import fingerprint
from crblea.problem import Array, Level, Problem

FORMAT = {"format": "crblea-checkpoint", "version": 1}
_SYNC_SECONDS = 1.0


class Checkpoint:
    """JSON lines: a header that describes the problem, then one evaluation a line."""

    def __init__(self, path: str | os.PathLike[str], problem: Problem) -> None:
        self.path = Path(path)
        self.rechecked = 0
        self._levels = {"upper": problem.upper, "lower": problem.lower}
        self._logged: dict[tuple[str, bytes, bytes], deque[Outputs]] = defaultdict(deque)
        functions = [(each.objective, each.constraints, each.equalities) for each in self._levels.values()]
        header = FORMAT | {name: _outline(level) for name, level in self._levels.items()}
        header["code"] = fingerprint(functions)

        stored = self.path.read_bytes() if self.path.exists() else b""
        whole = stored[: stored.rfind(b"\n") + 1]  # a kill may have cut the last line short
        if whole:
            self._read(whole.splitlines(), header)
        elif not stored.startswith(start := _line(FORMAT)[:-2]) and not start.startswith(stored):
            raise self._refusal("is not a crblea checkpoint")
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._file: BinaryIO = self.path.open("ab")
        if whole != stored:
            self._file.truncate(len(whole))
        self._synced = 0.0
        if not whole:
            self._append(header)

    def recall(self, name: str, xu: Array, xl: Array) -> Outputs | None:
        """The next logged evaluation of this point, if there is one."""
        logged = self._logged.get((name, xu.tobytes(), xl.tobytes()))
        return logged.popleft() if logged else None

    def record(self, name: str, xu: Array, xl: Array, outputs: Outputs) -> None:
        self._append([name, xu.tolist(), xl.tolist(), *(part[0].tolist() for part in outputs)])

    def close(self) -> None:
        os.fsync(self._file.fileno())
        self._file.close()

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
        if header.get("version") != FORMAT["version"]:
            raise self._refusal(f"has format version {header.get('version')}, which needs a newer crblea")
        for name in self._levels:
            if header.get(name) != expected[name]:
                raise self._refusal(f"belongs to another problem: its {name} level is {header.get(name)}")
        for number, line in enumerate(lines[1:], 2):
            try:
                name, xu, xl, *values = json.loads(line)
                point = np.array(xu, float).tobytes(), np.array(xl, float).tobytes()
                self._logged[name, *point].append(Outputs(*(np.array([each], float) for each in values)))
            except (TypeError, ValueError):
                raise self._refusal(f"is damaged at line {number}; delete that line to go on") from None
        if header.get("code") != expected["code"]:
            for name in self._levels:
                self._recheck(name)

    def _recheck(self, name: str) -> None:
        """Edited code may be a mended bug or another problem. The first and last good evaluations tell."""
        logged = [(xu, xl, _flat(seen[0])) for (level, xu, xl), seen in self._logged.items() if level == name]
        logged = [each for each in logged if np.isfinite(each[2]).all()] or logged
        for xu, xl, then in logged[:1] + logged[1:][-1:]:
            self.rechecked += 1
            now = _flat(call(name, self._levels[name], np.frombuffer(xu)[None], np.frombuffer(xl)[None]))
            if now.shape != then.shape or not np.allclose(now, then, rtol=1e-12, atol=0, equal_nan=True):
                raise self._refusal(f"belongs to another problem: the {name} level's values differ")

    def _refusal(self, why: str) -> ValueError:
        return ValueError(f"checkpoint {self.path} {why}. The file was left as it is.")


def _outline(level: Level) -> dict[str, Any]:
    return {
        "bounds": level.bounds.tolist(),
        "integers": list(level.integers or ()),
        "maximize": bool(level.maximize),
        "constraints": level.constraints is not None,
        "equalities": level.equalities is not None,
    }


def _flat(outputs: Outputs) -> Array:
    return np.concatenate([part.ravel() for part in outputs])


def _line(entry: object) -> bytes:
    return json.dumps(entry).encode() + b"\n"
