"""How a sweep and its jobs keep in touch under any launcher: through a folder that they share."""

import json
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from crblea.experiment.records import FILE_NAME, Record
from crblea.files import write_atomically


class Ledger:
    """A file for each job that has ended, and one that tells the others to stop."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        folder.mkdir(parents=True)

    def enter(self, number: int, output: Path, failure: str | None) -> None:
        entry = {"output": str(output), "failure": failure}
        write_atomically(self._folder / f"{number}.json", json.dumps(entry).encode())

    def outcome(self, number: int) -> dict[str, Any] | None:
        file = self._folder / f"{number}.json"
        return json.loads(file.read_bytes()) if file.exists() else None

    def records(self) -> list[Record]:
        """Those of the jobs that succeeded, in the sweep's order."""
        ended = filter(None, map(self.outcome, self._ended()))
        return [Record.load(Path(each["output"], FILE_NAME)) for each in ended if not each["failure"]]

    def stop(self) -> None:
        (self._folder / "stop").touch()

    @property
    def stopped(self) -> bool:
        return (self._folder / "stop").exists()

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """Pass a `stop` on to this process as Ctrl-C, which does not reach other machines by itself."""

        def check() -> bool:
            if stopped := self.stopped:
                signal.raise_signal(signal.SIGINT)
            return stopped

        before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        try:
            with _polling(check, seconds=1.0):
                yield
        finally:
            signal.signal(signal.SIGINT, before)

    @contextmanager
    def progress_bar(self, total: int) -> Iterator[None]:
        with tqdm(total=total, unit=" runs", leave=False, disable=None) as bar:

            def update() -> bool:
                bar.update(len(self._ended()) - bar.n)
                return False

            with _polling(update, seconds=0.3):
                yield

    def _ended(self) -> list[int]:
        return sorted(int(file.stem) for file in self._folder.glob("*.json"))


@contextmanager
def _polling(step: Callable[[], bool], seconds: float) -> Iterator[None]:
    """Call `step` in the background, until it returns True or the block ends."""
    over = threading.Event()

    def loop() -> None:
        while not over.wait(seconds) and not step():
            pass

    thread = threading.Thread(target=loop, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
