"""A progress bar over a run's evaluations."""

from crblea.result import Result


class ProgressBar:
    def __init__(self, total: int | None) -> None:
        from tqdm import tqdm

        self._bar = tqdm(total=total, unit=" evals", leave=False, miniters=1)

    def advance(self, count: int) -> None:
        self._bar.update(count)

    def show(self, result: Result) -> None:
        self._bar.set_postfix_str(f"F={result.F:.6g}" if result.feasible else "infeasible", refresh=False)

    def close(self) -> None:
        self._bar.close()
