import os
import subprocess

import pytest

from tests.support.mounts import PROJECT

# Each of apt-get's commands fails the first time, with the given message.
APT_GET = """#!/bin/bash
[[ -e "$0.$2" ]] || {{ touch "$0.$2"; echo "E: {message}" >&2; exit 100; }}
echo "$2" >> "$0.done"
"""


@pytest.mark.parametrize(
    ("message", "done"),
    [("Could not get lock /var/lib/apt/lists/lock", "update\ninstall\n"), ("No such package", "")],
)
def test_setup_waits_for_apts_lock_and_for_nothing_else(tmp_path, message, done):
    (tmp_path / "apt-get").write_text(APT_GET.format(message=message))
    (tmp_path / "apt-get").chmod(0o755)
    (tmp_path / "apt-get.done").touch()
    script = 'source scripts/setup.sh; as_root() { "$@"; }; install_missing no-such-package'
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    result = subprocess.run(["bash", "-ec", script], cwd=PROJECT, env=environment, timeout=60)
    assert (result.returncode == 0, (tmp_path / "apt-get.done").read_text()) == (bool(done), done)
