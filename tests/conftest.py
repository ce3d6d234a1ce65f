import logging
import os
import signal
import subprocess
import sys

import pytest

# Set before any test imports these tools, and inherited by the processes that tests start.
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DVC_NO_ANALYTICS="1", RAY_USAGE_STATS_ENABLED="0")
os.environ.update(MPLBACKEND="Agg", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
os.environ.pop("MLFLOW_TRACKING_URI", None)


@pytest.fixture(autouse=True)
def reseeded(request, monkeypatch):
    """With RESEED=N, every run draws other numbers, unless its test compares it with one made elsewhere."""
    from posed import RESEED, generator

    from crblea.run import Run

    def start(run, *arguments, original=Run.__init__):
        original(run, *arguments)
        run.rng = generator(run._seed)

    if RESEED and not request.node.get_closest_marker("fixed_seed"):
        monkeypatch.setattr(Run, "__init__", start)


@pytest.fixture
def workdir(tmp_path, monkeypatch):
    """An empty working folder with an awkward name."""
    folder = tmp_path / "mes données (1)"
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return folder


@pytest.fixture
def command(workdir, capsys):
    """The command line, in this process and untracked: gives the exit status, stdout and stderr."""
    from crblea.experiment.cli import main

    def call(*arguments):
        status = main(["tracking.enabled=false", "hydra/launcher=basic", *arguments])
        return status, *capsys.readouterr()

    root = logging.getLogger()  # which a config may have Hydra set up anew
    handlers, level = root.handlers[:], root.level
    yield call
    root.handlers[:] = handlers
    root.setLevel(level)


@pytest.fixture
def spawn(workdir):
    """Starts a command in a process group of its own, as a shell would."""
    started = []

    def in_foreground():
        os.setsid()
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # ignored if the tests themselves run in the background

    def call(line, **options):
        started.append(subprocess.Popen(line, preexec_fn=in_foreground, **options))
        return started[-1]

    yield call
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


@pytest.fixture
def start(spawn):
    """Starts `python -m crblea`, with its output piped."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}

    def call(*arguments, **options):
        return spawn([sys.executable, "-m", "crblea", *arguments], **pipes, **options)

    return call
