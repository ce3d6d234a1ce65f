"""The command line. Exit status: 0 done, 1 a run failed, 2 a mistake in the command, 130 interrupted."""

import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from crblea.evaluation.calls import EvaluationError
from crblea.experiment.configs import PRIMARY, compose, load, loader, resolved, short_errors, tidied
from crblea.experiment.job import ERROR_FILE, Interrupted, Job, run
from crblea.experiment.names import method_name, problem_name
from crblea.experiment.records import Record
from crblea.experiment.targets import ConfigError

INTERRUPTED = 130


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_intermixed_args(arguments)  # unlike Hydra's own, it takes `a=1 -m b=2`
    try:
        return _dispatch(parser, args)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as after `| head`
        return 1
    except (ConfigError, OSError) as error:
        return _refuse(error)


def _refuse(error: Exception) -> int:
    if os.environ.get("HYDRA_FULL_ERROR") == "1":
        raise error
    print(f"error: {error}", file=sys.stderr)
    return 2


def _parser() -> ArgumentParser:
    parser = ArgumentParser("python -m crblea", add_help=False)
    add = parser.add_argument
    add("overrides", nargs="*", help="group=option or key=value, before or after the flags")
    add("--multirun", "-m", action="store_true", help="Run every combination of the listed values")
    add("--config-dir", "-cd", help="A folder with your own solver/, ranker/ or problem/ files")
    add("--cfg", "-c", choices=["job", "hydra", "all"], help="Show the config instead: job, hydra or all")
    add("--resolve", action="store_true", help="With --cfg, fill in interpolations")
    add("--help", "-h", action="store_true", help="Show this help")
    return parser


def _dispatch(parser: ArgumentParser, args: Namespace) -> int:
    overrides = args.overrides = [tidied(each) for each in args.overrides]
    if args.multirun and not (args.help or args.cfg):
        from crblea.experiment.sweep import sweep

        return sweep(overrides, args.config_dir)
    source = loader(args.config_dir)
    hydra = Hydra("crblea", source)
    if load(source, overrides, RunMode.RUN).hydra.mode == RunMode.MULTIRUN:
        raise ConfigError("use -m instead of hydra.mode=MULTIRUN")
    if args.help:
        hydra.app_help(PRIMARY, parser, args)
    elif args.cfg:
        with short_errors():
            hydra.show_cfg(PRIMARY, overrides, args.cfg, None, args.resolve)
    else:
        Job.of(compose(overrides, args.config_dir))  # a mistake leaves no output folder behind
        return hydra.run(PRIMARY, _single_run, overrides).return_value
    return 0


def _single_run(config: DictConfig) -> int:
    folder = Path(HydraConfig.get().runtime.output_dir)
    try:
        _show(run(resolved(config), folder=folder, progress=sys.stderr.isatty()), folder)
    except Interrupted as interrupt:
        _show(interrupt.record, folder)
        raise
    except ConfigError as error:
        return _refuse(error)
    except Exception as error:
        print(f"error: {type(error).__name__}: {error}", file=sys.stderr)
        if isinstance(error, EvaluationError) and error.result:
            print(error.result)
        print(f"The traceback is in {folder / ERROR_FILE}", file=sys.stderr)
        return 1
    return 0


def _show(record: Record, folder: Path) -> None:
    metrics, config = record.metrics, record.config
    print(f"{problem_name(record.problem, config)}, {method_name(config)}, seed {record.seed}")
    print(record.result)
    for name, spec in (("acc_upper", ".3g"), ("acc_lower", ".3g"), ("solved", ""), ("seconds", ".2f")):
        if metrics[name] is not None:
            print(f"  {name:<13}{metrics[name]:{spec}}")
    print(f"Saved in {folder}")
