"""From the entries under `runs` in params.yaml to batches of runs."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from crblea.benchmarks import SUITES
from crblea.files import decoded
from crblea.settings import require_choice, require_count, require_flags
from scripts.study.plan import OWN, RUNS, Batch

Params = dict[str, Any]
_KEYS = "solver ranker label suites variants ablations only seeds after overrides probe_evals".split()  # noqa: SIM905


def read_params() -> Params:
    params = yaml.safe_load(decoded(Path("params.yaml").read_bytes()))
    require_flags(small=params["small"])
    for name, value in params.items():
        if isinstance(value, dict) and value.keys() & {"solver", "ranker"}:
            raise ValueError(f"in params.yaml, {name} would never be run; indent it, under `runs:`")
    return params | params["small_setting"] if params["small"] else params


def stages() -> dict[str, Any]:
    return yaml.safe_load(Path("dvc.yaml").read_bytes())["stages"]


def planned(name: str, params: Params) -> Iterator[Batch]:
    """The batches of an entry, with no digest yet."""
    entry, stage = _checked(name, params["runs"][name]), _stage(name)
    require_count("problems", params["problems"], optional=True)
    solver, variants = str(entry.get("solver", "bl_cmaes")), list(_variants(entry, params))
    ranker = [f"ranker={entry['ranker'] or 'none'}"] if "ranker" in entry else []
    limits = _overrides(name, entry.get("overrides", [])) + _overrides("overrides", params["overrides"])
    for variant, changes, suites in variants:
        label = _label(entry.get("label", name if stage != name else None), variant, len(variants))
        for suite in _listed(suites):
            require_choice("suite", suite, params["suites"])
            source, *posed = params["suites"][suite]
            for problem in _problems(source, entry)[: params["problems"]]:
                own = _overrides(problem, params.get("problem_overrides", {}).get(problem, []))
                overrides = [
                    f"problem={problem}",
                    f"solver={solver}",
                    *own,
                    *changes,
                    *ranker,
                    *posed,
                    *limits,
                ]
                seeds = _seeds(entry, suite, params)
                yield Batch(stage, variant, suite, problem, overrides, seeds, solver=solver, label=label)


def probe_cap(batch: Batch, params: Params) -> int:
    entry = params["runs"].get(batch.stage) or params["runs"][batch.stage.removeprefix(f"{OWN}/")]
    return min(params["probe_evals"], entry.get("probe_evals", params["probe_evals"]))


def _checked(name: object, entry: object) -> dict[str, Any]:
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w+-]*(/\w[\w+-]*)?", name):
        raise ValueError(f"in params.yaml, {name!r} names a folder, so use letters, digits, _ and - for it")
    if not isinstance(entry, dict) or not entry.keys() & {"solver", "ranker"}:
        raise ValueError(f"in params.yaml, {name} needs a solver or a ranker, as in {{solver: my_solver}}")
    if "suites" in entry and "variants" in entry:
        raise ValueError(f"in params.yaml, {name} has variants, which list their own suites; drop `suites`")
    for key in entry:
        require_choice(f"key of {name}", key, _KEYS)
    for problem in _listed(entry.get("only", [])):
        require_choice("problem", problem, [each for suite in SUITES.values() for each in suite])
    return entry


def _stage(name: str) -> str:
    """An entry that no stage of dvc.yaml makes is made by the stage `own`."""
    known = list(stages().values())
    named = re.findall(r"[\w/+-]+", str(known))
    looped = [each for stage in known for each in stage.get("foreach", [])]
    folder = name.partition("/")[0]
    return name if folder != OWN and (folder in looped or f"{RUNS}/{folder}" in named) else f"{OWN}/{name}"


def _label(label: object, variant: str, variants: int) -> str | None:
    if isinstance(label, dict):
        return None if label.get(variant) is None else str(label[variant])
    return None if label is None else f"{label}, {variant}" if variants > 1 else str(label)


def _problems(source: str, entry: dict[str, Any]) -> list[str]:
    require_choice("benchmark suite", source, SUITES)
    return [each for each in SUITES[source] if each in _listed(entry.get("only", each))]


def _seeds(entry: dict[str, Any], suite: str, params: Params) -> list[int]:
    """As many as both the entry and the suite allow: from 0, or else `after` those of another count."""
    limits = [entry.get("seeds", "seeds"), *_listed(params["suite_seeds"].get(suite, []))]
    first = _count(entry["after"], params) if "after" in entry else 0
    return list(range(first, first + min(_count(each, params) for each in limits)))


def _count(given: object, params: Params) -> int:
    """A number of seeds, or the name of one at the top of params.yaml."""
    name, count = (given, params.get(given, given)) if isinstance(given, str) else ("seeds", given)
    require_count(name, count)
    return count


def _variants(entry: dict[str, Any], params: Params) -> Iterator[tuple[str, list[str], Any]]:
    """Each variant's name, overrides and suites."""
    if not entry.keys() & {"variants", "ablations"}:
        yield "base", [], entry.get("suites", "smd")
    for name, suites in entry.get("variants", {}).items():
        require_choice("variant", name, params["variants"])
        yield name, _overrides(name, params["variants"][name]), suites
    for name, changes in (params["frugal_ablations"] or {}).items() if "ablations" in entry else ():
        if not name or name in params["variants"]:
            raise ValueError(f"the ablation {name!r} needs a label of its own")
        yield str(name), _overrides(name, changes), entry["ablations"]


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _overrides(name: str, value: object) -> list[str]:
    if not isinstance(value, list) or not all(isinstance(each, str) for each in value):
        raise ValueError(f"in params.yaml, {name} must be a list such as [key=value], not {value!r}")
    return value
