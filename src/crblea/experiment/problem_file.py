"""A user's problem, from their Python file."""

import pkgutil
import runpy
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from crblea.experiment.targets import ConfigError
from crblea.problem import Problem

_folders: set[Path] = set()  # of the files loaded so far


def load_problem(path: str, variable: str | None = None) -> Problem:
    """Run the file, and take its `Problem`. One without a name is named after the file.

    Args:
        variable: Which one to take, or a function that returns it. By default `problem`, or the only one.
    """
    file = Path(str(path)).expanduser().absolute()
    if not file.is_file():
        raise ConfigError(f"problem.path: there is no file {file}")
    _import_from(file.parent)
    with _blaming(file):
        # No module has this name afterwards, so the functions travel to worker processes by value.
        found = runpy.run_path(str(file), run_name="crblea_problem_file")

    names = [name for name, value in found.items() if isinstance(value, Problem)]
    variable = variable or (names[0] if len(names) == 1 else "problem")
    problem = found.get(variable)
    if callable(problem):
        with _blaming(file):
            problem = problem()
    if not isinstance(problem, Problem):
        advice = f"set problem.variable to one of {', '.join(names)}" if names else "define one in it"
        raise ConfigError(f"{file} has no crblea.Problem called {variable!r}; {advice}")
    if problem.name != Problem.name:
        return problem
    return replace(problem, name=file.stem if len(names) < 2 else f"{file.stem}.{variable}")


def _import_from(folder: Path) -> None:
    """As for a script, a file's neighbours can be imported; an earlier file's must not stand in for them."""
    for neighbour in pkgutil.iter_modules([str(folder)]):
        origin = Path(getattr(sys.modules.get(neighbour.name), "__file__", None) or "")
        home = origin.parent.parent if origin.stem == "__init__" else origin.parent
        if home in _folders - {folder}:
            for name in [name for name in sys.modules if name.partition(".")[0] == neighbour.name]:
                del sys.modules[name]
    _folders.add(folder)
    sys.path[:] = [str(folder), *(entry for entry in sys.path if entry != str(folder))]


@contextmanager
def _blaming(file: Path) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {each.lineno}" for each in frames if each.filename == str(file)]
        raise ConfigError(f"{file}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from error
