import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support.mounts import PROJECT


@pytest.mark.timeout(900)
def test_the_wheel_installs_into_a_clean_venv_and_runs_the_demo(tmp_path):
    def run(*command, **options):
        result = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=800, **options
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    unwanted = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "__pycache__")
    shutil.copytree(PROJECT, tmp_path / "copy", ignore=unwanted)
    run(sys.executable, "-m", "build", "--outdir", "dist", "copy")  # by way of the sdist
    shutil.rmtree(tmp_path / "copy")
    [wheel] = tmp_path.glob("dist/*.whl")
    names = " ".join(zipfile.ZipFile(wheel).namelist())
    for name in (
        "retrofs/py.typed",
        "retrofs_drivers/py.typed",
        "LICENSE",
        ".xml",
        ".service",
        ".rules",
    ):
        assert name in names
    run(sys.executable, "-m", "venv", "venv")
    run("venv/bin/pip", "install", "-c", PROJECT / "requirements/run.txt", wheel)
    assert run("venv/bin/retrofs", "--version") == f"retrofs {wheel.name.split('-')[1]}\n"
    assert "SF4LANXB" in run("venv/bin/retrofs", "demo", stdin=subprocess.DEVNULL)
    typed = {
        "_RETROFS_COMPLETE": "complete_bash",
        "COMP_WORDS": "retrofs mount --g",
        "COMP_CWORD": "2",
    }
    assert run("venv/bin/retrofs", env=os.environ | typed).split() == ["--gs32", "--gdb"]
