"""What each move or kind of start has spent and gained on this run, and so which gets the next calls."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from crblea.evaluation.evaluator import Evaluator
from crblea.numerics import work
from crblea.numerics.searches import Search, T

_MEMORY = 0.97  # what is left of an account after a round: what gained long ago may gain no more
_DEARER = 2  # times the least price of a gain, up to which a start joins a round
_FREE_WORK = 20  # milliseconds of our own computing that a call may take with it, at no charge
_LAG = 10  # a move may gain so many times less a call than the best, before it has to wait

Payer = TypeVar("Payer")


@dataclass
class _Account:
    spent: float = 0.0
    turns: float = 0.0
    gains: float = 0.0


class Ledger:
    """With `respond`, only its calls count. Our own computing counts where it outweighs them."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._costly = evaluator, "respond" if evaluator.has_respond else None
        self._accounts: dict[object, _Account] = defaultdict(_Account)

    def charged(self, payer: object, search: Search[T]) -> Search[T]:
        """The same search, with its calls put on the payer's account."""
        account = self._accounts[payer]
        account.turns += 1
        values: Any = None
        calls, spent, own = 0, 0.0, work.Stopwatch()
        while True:
            try:
                with own:
                    request = search.send(values)
            except StopIteration as end:
                return end.value
            finally:
                worth = max(calls, own.milliseconds / (_FREE_WORK + self._evaluator.reply_work))
                account.spent, spent = account.spent + worth - spent, worth
            values = yield request
            if self._costly in (None, request.function):
                calls += len(request.points)
            else:
                own.milliseconds += work.EVALUATION * len(request.points)

    def credit(self, payer: object) -> None:
        self._accounts[payer].gains += 1

    def age(self) -> None:
        for each in self._accounts.values():
            each.spent, each.turns, each.gains = (_MEMORY * n for n in (each.spent, each.turns, each.gains))

    def due(self, granted: Mapping[Payer, float], most: int, least: int = 0) -> list[Payer]:
        """Those that have spent least for a gain. Each is `granted` some to begin with, so none is shut out.

        It returns at `most` so many, and beyond the `least` only those whose price is close to the lowest.
        A turn costs at least what one does on average, or one that gives up at once would get them all.
        """
        accounts = self._accounts.values()
        usual = (1 + sum(each.spent for each in accounts)) / (1 + sum(each.turns for each in accounts))

        def price(payer: Payer) -> float:
            account = self._accounts[payer]
            return max(account.spent, usual * account.turns) / (granted[payer] + account.gains)

        prices = {payer: price(payer) for payer in granted}
        cheapest = sorted(prices, key=prices.__getitem__)[:most]
        close = sum(prices[each] <= _DEARER * prices[cheapest[0]] for each in cheapest)
        return cheapest[: max(close, least)]

    def earns(self, payer: object, rivals: Iterable[object]) -> bool:
        """Whether its gains a call are not far behind those of the best that could have the calls instead."""
        account, others = self._accounts[payer], map(self._accounts.__getitem__, rivals)
        best = max((each.gains / (1 + each.spent) for each in others), default=0)
        return _LAG * (1 + account.gains) >= best * account.spent
