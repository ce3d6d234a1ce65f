"""Which code made a run."""

import platform
import subprocess
from functools import cache
from importlib import metadata

_PACKAGES = ("crblea", "numpy", "scipy", "numba", "torch", "hydra-core", "mlflow")


@cache
def provenance() -> dict[str, str | bool | None]:
    """The working folder's git commit (None outside a repository), and the versions in use."""
    commit = _git("rev-parse", "HEAD")
    return {
        "git_commit": commit,
        "git_dirty": commit and bool(_git("--no-optional-locks", "status", "--porcelain", "-uno")),
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in _PACKAGES},
    }


def _git(*arguments: str) -> str | None:
    try:
        return subprocess.check_output(["git", *arguments], stderr=subprocess.DEVNULL).decode().strip()
    except (OSError, subprocess.CalledProcessError):
        return None
