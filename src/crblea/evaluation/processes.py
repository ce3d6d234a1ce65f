"""Worker processes, each on a pipe of its own.

An executor would need the functions sent with every job, and hides which jobs have begun.
"""

import gc
import math
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

_PATIENCE = 1.0  # seconds for an idle worker to end by itself
_POLL = 0.1  # seconds between looks at the processes. A pipe stays open while a dead worker's child has it


class WorkerDied(Exception):
    """Stands for the outcome of a job whose process ended, as by a crash in compiled code."""


class TimedOut(Exception):
    """Stands for the outcome of a job whose process was ended for taking too long."""


def usable_cores() -> int:
    """The cores that this process may use, which Slurm or a container may make fewer than the host's."""
    from loky import cpu_count

    return cpu_count()


class _Worker:
    """One process. `due` is when its job must be done; the time that it takes to start does not count."""

    def __init__(self, function: bytes, timeout: float) -> None:
        # loky's processes need no `if __name__ == "__main__"` in the user's script.
        from loky.backend import get_context

        self.pipe, theirs = Pipe()
        self.process = get_context("loky").Process(target=_serve, args=(theirs, os.getpid()))
        self.process.start()
        theirs.close()
        self._unsent, self._timeout, self._ready, self.due = [function], timeout, False, math.inf

    def begin(self, arguments: tuple) -> None:
        messages, self._unsent = [*self._unsent, pickle.dumps(arguments)], []
        with suppress(OSError):  # `finished` reports a process that has died
            for message in messages if self.process.is_alive() else ():
                self.pipe.send_bytes(message)
        self.due = time.monotonic() + self._timeout if self._ready else math.inf

    def finished(self) -> list[Any]:
        """The outcome of its job, if there is one yet."""
        alive = self.process.is_alive()
        try:
            if not self._ready and self.pipe.poll():
                self._ready, self.due = self.pipe.recv(), time.monotonic() + self._timeout
            if self._ready and self.pipe.poll():
                return [self.pipe.recv()]
        except (EOFError, OSError):
            self.process.join(_PATIENCE)
            alive = False
        if not alive:
            return [WorkerDied(f"exit code {self.process.exitcode}")]
        return [TimedOut()] if time.monotonic() > self.due else []

    def end(self, patience: float) -> None:
        self.pipe.close()
        self.process.join(patience)
        if self.process.is_alive():
            _kill_with_children(self.process.pid)
            self.process.join()


class Processes:
    """Applies a function, given pickled, to jobs. A job may take `timeout` seconds."""

    def __init__(self, count: int, function: bytes, timeout: float = math.inf) -> None:
        if multiprocessing.current_process().daemon:
            raise ValueError(
                "workers and call_timeout start processes, which a worker of multiprocessing.Pool may not; "
                "drop them, or use concurrent.futures.ProcessPoolExecutor in place of the Pool"
            )
        self._started = partial(_Worker, function, timeout)
        self._workers = [self._started() for _ in range(count)]
        self._busy: dict[int, Any] = {}  # from a worker's index to its job's key

    def outcomes(self, jobs: Iterable[tuple[Any, tuple]]) -> Iterator[tuple[Any, Any]]:
        """From (key, arguments) to (key, outcome). A job is drawn only when a process is free for it."""
        jobs = iter(jobs)
        for index in range(len(self._workers)):
            self._assign(index, jobs)
        while self._busy:
            wait([self._workers[index].pipe for index in self._busy], _POLL)
            for index in list(self._busy):
                for outcome in self._workers[index].finished():
                    if isinstance(outcome, TimedOut):
                        self._workers[index].end(0)
                        self._workers[index] = self._started()
                    yield self._busy.pop(index), outcome
                    self._assign(index, jobs)

    def close(self) -> None:
        for worker in self._workers:  # so that all end at the same time
            worker.pipe.close()
        for index, worker in enumerate(self._workers):
            worker.end(0 if index in self._busy else _PATIENCE)

    def _assign(self, index: int, jobs: Iterator[tuple[Any, tuple]]) -> None:
        if (job := next(jobs, None)) is not None:
            self._busy[index], arguments = job
            self._workers[index].begin(arguments)


def _kill_with_children(pid: int) -> None:
    """A function may have started a simulator, which would otherwise run on."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        worker = psutil.Process(pid)
        for process in (worker, *worker.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                process.kill()


def _serve(pipe: Connection, parent: int) -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    with suppress(EOFError, ConnectionError):
        function: Callable[..., Any] = pickle.loads(pipe.recv_bytes())
        pipe.send(True)
        while True:
            pipe.send_bytes(pickle.dumps(function(*pipe.recv())))
    gc.freeze()  # the parent is waiting, and collecting garbage is most of an exit


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop an evaluation under way."""
    while os.name == "nt" or os.getppid() == parent:  # on Windows a launcher may stand in between
        time.sleep(0.5)
    os._exit(1)
