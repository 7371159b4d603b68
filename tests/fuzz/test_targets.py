import subprocess
import sys

import pytest

from tests.fuzz.targets import TARGETS
from tests.support.mounts import PROJECT


def test_each_target_still_runs_under_atheris():
    pytest.importorskip("atheris", reason="atheris has no build for this platform")
    command = [sys.executable, "-m", "tests.fuzz.run", "0"]
    result = subprocess.run(command, cwd=PROJECT, capture_output=True, text=True, timeout=280)
    assert result.stdout.count(": ok after") == len(TARGETS), result.stdout + result.stderr
