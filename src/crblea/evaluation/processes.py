"""Worker processes, each on a pipe of its own.

An executor would need the functions sent with every job, and hides which jobs have begun.
"""

import gc
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

_PATIENCE = 1.0  # seconds for an idle worker to end by itself


class WorkerDied(Exception):
    """Stands for the outcome of a job whose process ended, as by a crash in compiled code."""


def usable_cores() -> int:
    """The cores that this process may use, which Slurm or a container may make fewer than the host's."""
    from loky import cpu_count

    return cpu_count()


class Processes:
    """Applies a function, given pickled, to jobs."""

    def __init__(self, count: int, function: bytes) -> None:
        # loky's processes need no `if __name__ == "__main__"` in the user's script.
        from loky.backend import get_context

        self._processes: dict[Any, Any] = {}
        self._busy: dict[Any, Any] = {}  # from a pipe to its job's key
        self._function = function
        self._fresh = set()  # the pipes that have yet to be sent the function
        for _ in range(count):
            ours, theirs = Pipe()
            process = get_context("loky").Process(target=_serve, args=(theirs, os.getpid()))
            process.start()
            theirs.close()
            self._processes[ours] = process
            self._fresh.add(ours)

    def outcomes(self, jobs: Iterable[tuple[Any, tuple]]) -> Iterator[tuple[Any, Any]]:
        """From (key, arguments) to (key, outcome). A job is drawn only when a process is free for it."""
        jobs = iter(jobs)
        for pipe in self._processes:
            self._assign(pipe, jobs)
        while self._busy:
            for pipe in wait(self._busy):
                key = self._busy.pop(pipe)
                yield key, self._receive(pipe)
                self._assign(pipe, jobs)

    def close(self) -> None:
        for pipe in self._processes:
            pipe.close()
        for pipe, process in self._processes.items():
            process.join(0 if pipe in self._busy else _PATIENCE)
            if process.is_alive():
                _kill_with_children(process.pid)
                process.join()

    def _assign(self, pipe: Any, jobs: Iterator[tuple[Any, tuple]]) -> None:
        if (job := next(jobs, None)) is not None:
            self._busy[pipe], arguments = job
            with suppress(OSError):  # `_receive` reports a process that has died
                if pipe in self._fresh:
                    self._fresh.remove(pipe)
                    pipe.send_bytes(self._function)
                pipe.send_bytes(pickle.dumps(arguments))

    def _receive(self, pipe: Any) -> Any:
        try:
            return pipe.recv()
        except (EOFError, OSError):
            self._processes[pipe].join(_PATIENCE)
            return WorkerDied(f"exit code {self._processes[pipe].exitcode}")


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
        while True:
            pipe.send_bytes(pickle.dumps(function(*pipe.recv())))
    gc.freeze()  # the parent is waiting, and collecting garbage is most of an exit


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop an evaluation under way."""
    while os.name == "nt" or os.getppid() == parent:  # on Windows a launcher may stand in between
        time.sleep(0.5)
    os._exit(1)
