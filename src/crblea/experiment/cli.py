"""The Hydra application. Exit status: 0 done, 1 a run failed, 2 a mistake in the command, 130 interrupted."""

import os
import sys
from argparse import ArgumentParser, Namespace
from contextlib import chdir
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import env_override
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig

from crblea import __version__
from crblea.experiment.configs import preview, resolved, short_errors, tidied
from crblea.experiment.job import Job, RunFailed, best_so_far, run
from crblea.experiment.names import run_name, sweep_name
from crblea.experiment.records import ERROR_FILE, UNLOGGED_FILE
from crblea.experiment.sources import CONF, searching
from crblea.experiment.sweep import log_later
from crblea.experiment.targets import ConfigError
from crblea.experiment.tuning import handed_over
from crblea.files import as_path
from hydra_plugins._crblea import Sweep


@hydra.main(version_base="1.3", config_path=str(CONF), config_name="config")
def app(config: DictConfig) -> Any:
    """One run, alone or in a sweep. It returns the config's `metric`, for a sweeper to optimise."""
    del sys.argv[1:]  # Hydra has read them, and a problem's own code must not
    context = HydraConfig.get()
    folder, alone = Path(context.runtime.output_dir), context.mode != RunMode.MULTIRUN
    options: dict[str, Any] = {"progress": alone and sys.stderr.isatty(), "unattended": not alone}
    if not alone:
        options["tags"] = {"sweep": sweep_name(Path(context.runtime.cwd, context.sweep.dir))}
    workdir = Path.cwd()
    try:
        with chdir(context.runtime.cwd):  # under hydra.job.chdir, paths still start at the command's folder
            record = run(resolved(config), folder=folder, workdir=workdir, **options)
    except ConfigError:
        raise
    except BaseException as error:
        if alone and (result := best_so_far(error)):
            print(f"{result}\nSaved in {folder}")
        if isinstance(error, KeyboardInterrupt):
            raise
        why = f"{type(error).__name__}: {error}\n    The traceback is in {folder / ERROR_FILE}"
        raise RunFailed(why) from error
    if alone:
        print(run_name(record.labels, record.config, "{}, {}, seed {}"), record.result, sep="\n")
        shown = {"acc_upper": ".3g", "acc_lower": ".3g", "solved": "", "hypervolume": ".5g", "igd": ".3g"}
        for name, spec in (shown | {"seconds": ".2f"}).items():
            if record.metrics.get(name) is not None:
                print(f"  {name:<13}{record.metrics[name]:{spec}}")
        print(f"Saved in {folder}")
        if (folder / UNLOGGED_FILE).exists():
            raise RunFailed(log_later("the run", folder))
    return handed_over(record, context)


class Hooks(Callback):
    def on_run_start(self, config: DictConfig, **_: Any) -> None:
        """Refuse a mistake before it leaves an output folder behind."""
        try:
            Job.of(preview(config))
        except ConfigError as error:
            raise SystemExit from error  # Hydra turns a callback's other exceptions into warnings

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        Sweep.wrap_launcher(config)


def main(arguments: list[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    argv, Sweep.current = sys.argv, None
    try:
        flags, rest = _parser().parse_known_args(argv[1:] if arguments is None else arguments)
        if flags.log and rest:
            raise ConfigError(f"--log takes folders only, not {' '.join(rest)}")
        if flags.log:
            _log(flags.log)
        else:
            sys.argv = [argv[0], *_for_hydra(flags, rest)]
            # With this variable Hydra raises its errors, where it would print them and exit with 1.
            errors = env_override({"HYDRA_FULL_ERROR": "1"})
            with searching(flags.config_path, flags.config_dir), errors, short_errors():
                app()
        status = 0
    except SystemExit as stop:
        status = _report(stop.__cause__) if isinstance(stop.__cause__, ConfigError) else int(stop.code or 0)
    except (KeyboardInterrupt, RunFailed, ValueError, OSError) as error:
        status = _report(error)
    finally:
        sys.argv = argv
    return max(status, Sweep.current.summarise(status) if Sweep.current else 0)


def _parser() -> ArgumentParser:
    """Our own flags, and those of Hydra's that take a value."""
    parser = ArgumentParser("crblea", add_help=False)
    parser.add_argument("--version", action="version", version=f"crblea {__version__}")
    parser.add_argument("--log", nargs="+", type=as_path, metavar="FOLDER")
    for names in ("--config-path -cp", "--config-dir -cd", "--config-name -cn", "--cfg -c", "--package -p"):
        parser.add_argument(*names.split())
    parser.add_argument("--experimental-rerun")
    parser.add_argument("--info", "-i", nargs="?", const="all")
    return parser


def _for_hydra(flags: Namespace, rest: list[str]) -> list[str]:
    """The overrides and then the flags, since Hydra refuses `a=1 -m b=2`."""
    overrides = [tidied(word) for word in rest if not word.startswith("-")]
    unwanted = ("-m", "--multirun") if flags.cfg or flags.info else ()  # so that a sweep can be shown too
    words = [word for word in rest if word.startswith("-") and word not in unwanted]
    for name in ("config_name", "cfg", "package", "experimental_rerun", "info"):
        if value := getattr(flags, name):
            words.append(f"--{name.replace('_', '-')}={value}")
    return [f"++hydra.callbacks.crblea._target_={__name__}.Hooks", *overrides, *words]


def _log(folders: list[Path]) -> None:
    from crblea.experiment.backlog import log_records  # MLflow is slow to import

    unreadable = []
    for folder in folders:
        logged = log_records(folder)
        print(f"{folder}: {logged.new} runs logged, {logged.known} were there already")
        unreadable += logged.unreadable
    if unreadable:
        raise RunFailed("\n    ".join([f"{len(unreadable)} of the records could not be read", *unreadable]))


def _report(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt):
        print("Interrupted.", file=sys.stderr)
        return 130
    if os.environ.get("HYDRA_FULL_ERROR") == "1":
        raise error
    if not isinstance(error, BrokenPipeError):  # as after `| head`
        print(f"error: {error}", file=sys.stderr)
    return 1 if isinstance(error, RunFailed | BrokenPipeError) else 2
