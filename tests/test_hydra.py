"""What works in any Hydra application works here."""

import json
import re

import pytest
import yaml

from crblea import __version__
from crblea.experiment.cli import main
from crblea.experiment.configs import compose
from crblea.experiment.records import Record
from crblea.experiment.sources import CONF
from crblea.experiment.targets import defaults, locate

SHORT = ("solver=frugal", "max_evals=40")


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def preset(seeds):
    return f"# @package _global_\nhydra:\n  mode: MULTIRUN\n  sweeper:\n    params:\n      seed: {seeds}\n"


@pytest.mark.parametrize("group", ["problem", "solver", "ranker"])
def test_the_yaml_files_show_every_setting_with_its_default_and_a_comment(group):
    for file in (CONF / group).iterdir():
        text = file.read_text(encoding="utf-8")
        written = yaml.safe_load(text)
        written.pop("defaults", None)
        if target := written.pop("_target_"):
            expected = defaults(locate(target))
            if target == "crblea.benchmark":
                expected["name"] = file.stem
            assert written == expected, file
            assert all(re.search(rf"^{key}:.* # \w", text, re.MULTILINE) for key in written), file


NOTES = """
import json
from hydra.experimental.callback import Callback

class Notes(Callback):
    def note(self, *words):
        with open("notes", "a") as notes:
            print(json.dumps(words), file=notes)

    def on_multirun_start(self, config, **_):
        self.note("start")

    def on_job_end(self, config, job_return, **_):
        self.note(config.seed, job_return.return_value)

    def on_multirun_end(self, config, **_):
        self.note("end")
"""


def test_a_preset_sets_the_mode_the_sweep_groups_callbacks_and_interpolations(command, workdir):
    rest = """\
  callbacks:
    notes:
      _target_: notes.Notes
  sweep:
    dir: sweep
defaults:
  - override /solver: frugal
max_evals: 40
metric: total_evals
checkpoint: ${hydra:runtime.output_dir}/${hydra:job.num}-${now:%Y}.jsonl
"""
    write(workdir, {"conf/experiment/mine.yaml": preset("4,7") + rest, "notes.py": NOTES})
    status, out, err = command("--config-dir", "conf", "+experiment=mine")
    assert status == 0 and "2 of 2 runs finished" in out, err
    first, second = (Record.load(workdir / f"sweep/{job}/record.json") for job in (0, 1))
    assert (first.solver, first.ranker) == ("frugal", "none")
    notes = list(map(json.loads, (workdir / "notes").read_text().splitlines()))
    assert notes == [["start"], [4, first.result.total_evals], [7, second.result.total_evals], ["end"]]
    assert len(list(workdir.glob("sweep/1/1-2???.jsonl"))) == 1


@pytest.mark.parametrize("head", ["", "---\n# Mine.\n# @package _global_\n"])
def test_a_preset_is_global_wherever_its_header_stands(tmp_path, head):
    write(tmp_path, {"experiment/mine.yaml": f"{head}seed: 8"})
    assert compose(["+experiment=mine"], tmp_path)["seed"] == 8


def test_presets_that_each_list_a_sweep_cannot_be_swept(command, workdir):
    write(workdir, {"experiment/a.yaml": preset("1,2"), "experiment/b.yaml": preset("5,6,7")})
    status, _, err = command("--config-dir", ".", "-m", "+experiment=a,b")
    assert status == 2 and "+experiment=a" in err and "changes hydra.sweeper" in err


@pytest.mark.parametrize("name", [file.stem for file in (CONF / "experiment").iterdir()])
def test_our_presets_compose(name):
    expected = {"quick": "bl_cmaes", "tune": "bl_cmaes"}.get(name, "tlea_cmaes")
    config = compose([f"+experiment={name}"])
    assert config["solver"]["_name_"] == expected
    assert config["ranker"]["_name_"] == ("none" if name == "tune" else "contrastive")


WHERE = """
import os, crblea
def F(xu, xl):
    open("called", "w").close()
    return xu[0] ** 2
problem = crblea.Problem(crblea.Level(F, [(-1, 1)]), crblea.Level(lambda xu, xl: xl[0] ** 2, [(-1, 1)]))
"""


def test_chdir_moves_the_functions_but_not_the_commands_paths(command, workdir):
    write(workdir, {"where.py": WHERE})
    own = ("problem=file", "problem.path=where.py", "checkpoint=log.jsonl", "hydra.run.dir=out")
    assert command(*SHORT, *own, "hydra.job.chdir=true")[0] == 0
    assert {"called", "record.json"} <= {file.name for file in (workdir / "out").iterdir()}
    assert (workdir / "log.jsonl").exists() and not (workdir / "called").exists()


def test_a_primary_config_of_ones_own_and_the_flags_that_show(command, workdir):
    write(workdir, {"conf/mine.yaml": "defaults: [config, _self_]\nseed: 12\n"})
    assert "seed: 12" in command("--config-path", "conf", "--config-name", "mine", "--cfg", "job")[1]
    assert "solver/bl_cmaes" in command("--info", "defaults")[1]
    assert command("--version")[:2] == (0, f"crblea {__version__}\n")


def test_compose_reads_an_edited_file_again(tmp_path):
    for patience in (1, 10):
        write(tmp_path, {"solver/mine.yaml": f"_target_: crblea.solvers.Frugal\npatience: {patience}\n"})
        assert compose(["solver=mine"], tmp_path)["solver"]["patience"] == patience


def test_a_preset_chooses_the_launcher_and_the_logging(workdir, capsys):
    chosen = {"launcher": "slurm", "job_logging": "stdout", "hydra_logging": "default"}
    lines = "".join(f"  - override /hydra/{group}: {name}\n" for group, name in chosen.items())
    write(workdir, {"experiment/mine.yaml": f"defaults:\n{lines}"})
    for words, expected in [
        ([], {"launcher": "joblib", "job_logging": "none", "hydra_logging": "none"}),
        (["+experiment=mine"], chosen),
    ]:
        assert main(["--config-dir", ".", *words, "--cfg", "hydra"]) == 0
        choices = yaml.safe_load(capsys.readouterr().out)["hydra"]["runtime"]["choices"]
        assert {group: choices[f"hydra/{group}"] for group in chosen} == expected
