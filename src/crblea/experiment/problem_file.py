"""A user's problem, from their Python file."""

import hashlib
import os
import pkgutil
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from typing import Any

import cloudpickle

from crblea.experiment.targets import ConfigError
from crblea.files import as_path
from crblea.problem import Problem

_folders: set[Path] = set()  # of the files loaded so far


def load_problem(path: str | os.PathLike[str], variable: str | None = None) -> Problem:
    """Run the file, and take its `Problem`. One without a name is named after the file.

    Args:
        variable: Which one to take, or a function that returns it. By default `problem`, or the only one.
    """
    file = as_path(path if isinstance(path, bytes | os.PathLike) else str(path)).absolute()
    if not file.is_file():
        raise ConfigError(f"problem.path: there is no file {file}")
    for folder in (file.parent, file.resolve().parent):  # a script that is a link has its target's neighbours
        _import_from(folder)
    with _as_script(file):
        found = _executed(file)

    names = [name for name, value in found.items() if isinstance(value, Problem)]
    variable = variable or (names[0] if len(names) == 1 else "problem")
    problem = found.get(variable)
    if callable(problem):
        with _as_script(file):
            problem = problem()
    if not isinstance(problem, Problem):
        advice = f"set problem.variable to one of {', '.join(names)}" if names else "define one in it"
        raise ConfigError(f"{file} has no crblea.Problem called {variable!r}; {advice}")
    if problem.name != Problem.name:
        return problem
    return replace(problem, name=file.stem if len(names) < 2 else f"{file.stem}.{variable}")


def _executed(file: Path) -> dict[str, Any]:
    """The file's globals, in a real module, since pickle, dataclasses and Numba look it up by its name."""
    name, holder = file.stem, sys.modules.get(file.stem)
    if "." in name or (holder and getattr(holder, "__file__", None) != str(file)):
        name = f"problem_{hashlib.sha256(os.fsencode(file)).hexdigest()[:12]}"
    spec = spec_from_loader(name, SourceFileLoader(name, str(file)))
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    cloudpickle.register_pickle_by_value(module)  # so that worker processes do not run the file again
    # As for a script, no bytecode is cached, which could miss an edit within the same second.
    exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    return vars(module)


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
def _as_script(file: Path) -> Iterator[None]:
    """Hide our arguments from the file's code, and name its line in any error."""
    arguments, sys.argv = sys.argv, [str(file)]
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {each.lineno}" for each in frames if each.filename == str(file)]
        raise ConfigError(f"{file}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from error
    finally:
        sys.argv = arguments
