"""Running a page's examples, in a home that has the demo's files."""

import os
import re
import subprocess
import sys
from itertools import groupby

from retrofs.commands.demo import make_files
from retrofs.commands.mountpoint import is_mounted, unmount

_EXAMPLE = re.compile(r"(<!-- not run: .* -->\n)?```(sh|python)\n((?:.*\n)*?)```")


def examples(page):
    return [
        (kind, code) for skipped, kind, code in _EXAMPLE.findall(page.read_text()) if not skipped
    ]


def run_examples(page, home):
    make_files(home)
    (home / "backup").mkdir()
    path = f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}"
    environment = os.environ | {"HOME": str(home), "PATH": path, "XDG_DATA_HOME": ""}
    try:
        for kind, blocks in groupby(examples(page), key=lambda example: example[0]):
            code = "".join(code for _, code in blocks)  # one shell, so that `cd` lasts
            command = [*(["bash", "-ex"] if kind == "sh" else [sys.executable]), "-c", code]
            result = subprocess.run(
                command, cwd=home, env=environment, capture_output=True, text=True, timeout=200
            )
            assert result.returncode == 0, result.stdout + result.stderr
    finally:
        if is_mounted(str(home / "retro")):
            unmount(str(home / "retro"))
