import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_carries_the_configs_and_runs_in_an_empty_folder(tmp_path, start):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.check_output(build, cwd=ROOT)
    site = tmp_path / "site"
    zipfile.ZipFile(*tmp_path.glob("*.whl")).extractall(site)

    def configs(folder):
        return {file.relative_to(folder) for file in folder.glob("conf/**/*.yaml")}

    assert configs(site / "crblea") == configs(ROOT) != set()

    # Only the wheel's copy has this option, so finding it shows which copy was read.
    (site / "crblea/conf/problem/smd10.yaml").rename(site / "crblea/conf/problem/packed.yaml")
    arguments = ["problem=packed", "+ablation=v1", "max_evals=3000", "tracking.enabled=false"]
    process = start(*arguments, env=os.environ | {"PYTHONPATH": str(site), "NUMBA_DISABLE_JIT": "1"})
    assert "smd10, bl_cmaes+contrastive v1" in process.communicate()[0]
    assert process.returncode == 0
