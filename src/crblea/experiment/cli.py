"""The Hydra application. Exit status: 0 done, 1 a run failed, 2 a mistake in the command, 130 interrupted."""

import os
import sys
from argparse import ArgumentParser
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
from crblea.experiment.names import run_name
from crblea.experiment.sources import CONF, searching
from crblea.experiment.sweep import sweep_name
from crblea.experiment.targets import ConfigError
from hydra_plugins._crblea import Sweep


@hydra.main(version_base="1.3", config_path=str(CONF), config_name="config")
def app(config: DictConfig) -> Any:
    """One run, alone or in a sweep. It returns the config's `metric`, for a sweeper to optimise."""
    context = HydraConfig.get()
    folder, alone = Path(context.runtime.output_dir), context.mode != RunMode.MULTIRUN
    options: Any = {"progress": sys.stderr.isatty()} if alone else {"tags": {"sweep": sweep_name(context)}}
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
        raise RunFailed.of(error, folder) from error
    if alone:
        print(run_name(record.labels, record.config, "{}, {}, seed {}"), record.result, sep="\n")
        for name, spec in {"acc_upper": ".3g", "acc_lower": ".3g", "solved": "", "seconds": ".2f"}.items():
            if record.metrics[name] is not None:
                print(f"  {name:<13}{record.metrics[name]:{spec}}")
        print(f"Saved in {folder}")
    metric = record.config["metric"]
    return [record.metrics[each] for each in metric] if isinstance(metric, list) else record.metrics[metric]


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
        words, first, last = _for_hydra(argv[1:] if arguments is None else arguments)
        sys.argv = [argv[0], *words]
        # With this variable Hydra raises its errors, where it would print them and exit with 1.
        with searching(first, last), env_override({"HYDRA_FULL_ERROR": "1"}), short_errors():
            app()
        status = 0
    except SystemExit as stop:
        status = _report(stop.__cause__) if isinstance(stop.__cause__, ConfigError) else int(stop.code or 0)
    except (KeyboardInterrupt, RunFailed, ValueError, OSError) as error:
        status = _report(error)
    finally:
        sys.argv = argv
    return max(status, Sweep.current.summarise(status) if Sweep.current else 0)


def _for_hydra(arguments: list[str]) -> tuple[list[str], str | None, str | None]:
    """The overrides and then the flags, since Hydra refuses `a=1 -m b=2`; and the two config folders."""
    parser = ArgumentParser("crblea", add_help=False)
    parser.add_argument("--version", action="version", version=f"crblea {__version__}")
    for names in ("--config-path -cp", "--config-dir -cd", "--config-name -cn", "--cfg -c", "--package -p"):
        parser.add_argument(*names.split())
    parser.add_argument("--experimental-rerun")
    parser.add_argument("--info", "-i", nargs="?", const="all")
    known, rest = parser.parse_known_args(arguments)
    valued = vars(known)
    folders = valued.pop("config_path"), valued.pop("config_dir")
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in valued.items() if value]
    unwanted = ("-m", "--multirun") if known.cfg or known.info else ()  # so that a sweep can be shown too
    flags += [word for word in rest if word.startswith("-") and word not in unwanted]
    overrides = [tidied(word) for word in rest if not word.startswith("-")]
    return [f"++hydra.callbacks.crblea._target_={__name__}.Hooks", *overrides, *flags], *folders


def _report(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt):
        print("Interrupted.", file=sys.stderr)
        return 130
    if os.environ.get("HYDRA_FULL_ERROR") == "1":
        raise error
    if not isinstance(error, BrokenPipeError):  # as after `| head`
        print(f"error: {error}", file=sys.stderr)
    return 1 if isinstance(error, RunFailed | BrokenPipeError) else 2
