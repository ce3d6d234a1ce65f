"""How a sweep and its jobs keep in touch under any launcher: through a folder that they share."""

import json
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import env_override
from hydra.types import TaskFunction
from omegaconf import DictConfig
from threadpoolctl import threadpool_limits

from crblea.files import write_atomically


@dataclass(frozen=True)
class Ledger:
    """A file for each job that has ended, and one that tells the others to stop."""

    folder: Path

    def run(self, task: TaskFunction, environment: dict[str, str], config: DictConfig) -> Any:
        """Run one job, in whichever process the launcher chose, and enter how it ended."""
        if self._stopped():
            return None
        context = HydraConfig.get()
        try:
            with self._interrupting(), env_override(environment), threadpool_limits(1):
                value = task(config)
        except Exception as error:
            self.enter(context.job.num, failure=str(error))
            raise
        self.enter(context.job.num, output=context.runtime.output_dir, value=value)
        return value

    def enter(self, number: int, **outcome: Any) -> None:
        write_atomically(self.folder / f"{number}.json", json.dumps(outcome).encode())

    def ended(self) -> list[int]:
        return sorted(int(file.stem) for file in self.folder.glob("*.json"))

    def outcomes(self) -> dict[int, dict[str, Any]]:
        return {number: json.loads((self.folder / f"{number}.json").read_bytes()) for number in self.ended()}

    def stop(self) -> None:
        write_atomically(self.folder / "stop", b"")

    def _stopped(self) -> bool:
        return (self.folder / "stop").exists()

    @contextmanager
    def _interrupting(self) -> Iterator[None]:
        """Pass a `stop` on to this process as Ctrl-C, which does not reach other machines by itself."""
        before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        try:
            with polling(self._stopped, then=lambda: signal.raise_signal(signal.SIGINT)):
                yield
        finally:
            signal.signal(signal.SIGINT, before)


@contextmanager
def polling(step: Callable[[], object], then: Callable[[], object] = lambda: None) -> Iterator[None]:
    """While the block lasts, call `step` twice a second in the background; `then` follows its first True."""
    over = threading.Event()

    def loop() -> None:
        while not over.wait(0.5):
            if step():
                then()
                return

    thread = threading.Thread(target=loop, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()
