"""In place of workers, a caller who collects the choices and brings their replies whenever it likes."""

from collections.abc import Callable, Generator
from queue import SimpleQueue
from typing import Any

from crblea.evaluation.calls import Reply
from crblea.evaluation.workers import Returned, Rows, Workers
from crblea.problem import Array, Problem


class Closed(BaseException):
    """Unwinds a search that nobody will answer any more."""


class Mailbox(Workers):
    """The search has a thread of its own, which runs only while the caller waits for it.

    Attributes:
        to_caller: Gets the choices that lack a reply, by their rows, whenever the search must wait.
        to_search: Takes a row with its reply, or None to end the search.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.to_caller: SimpleQueue[Any] = SimpleQueue()
        self.to_search: SimpleQueue[tuple[int, Reply] | None] = SimpleQueue()

    @property
    def repeatable(self) -> list[str]:
        return [name for name in self.callers if name != "respond"]

    def evaluate(
        self, name: str, xu: Array, xl: Array, rows: Rows, overdue: Callable[[], bool]
    ) -> Generator[tuple[int, Returned], None, None]:
        if name != "respond":
            yield from super().evaluate(name, xu, xl, rows, overdue)
            return
        pending = {row: xu[row] for row in rows}
        while pending:
            self.to_caller.put(dict(pending))
            if (told := self.to_search.get()) is None:
                raise Closed
            del pending[told[0]]
            self.begun += 1
            yield told
