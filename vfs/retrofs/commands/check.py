"""`retrofs check`: what is wrong with this machine, and the command that mends it."""

import os
import platform
import shutil
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from rich.console import Console
from rich.text import Text

from retrofs.selftest import parport
from retrofs.selftest.findings import FAIL, NOTE, OK, Finding
from retrofs.trees import Chosen
from retrofs_drivers.text import printable

_COLOURS = {OK: "green", NOTE: "yellow", FAIL: "red"}


def check(devices: Chosen) -> bool:
    """Print the findings. A port is needed only if a device was named."""
    console = Console(highlight=False, soft_wrap=True)
    console.print(
        f"retrofs {version('retrofs')}, Python {platform.python_version()}, "
        f"Linux {platform.release()} on {platform.machine()}"
    )
    passed = True
    for level, sentence, remedy in findings(devices):
        console.print(Text.assemble((f"{level:<5}", _COLOURS[level]), printable(sentence)))
        if remedy:
            console.print(Text(f"     mend: {remedy}"))
        passed &= level != FAIL
    return passed


def findings(devices: Chosen, root: Path = Path("/")) -> Iterator[Finding]:
    yield from _fuse(root)
    if not devices:
        yield from parport.survey(root)
    for tree, device in devices.items():
        yield from tree.load("selftest").run(device, root)


def _fuse(root: Path) -> Iterator[Finding]:
    device = root / "dev/fuse"
    if not device.exists():
        remedy = "sudo modprobe fuse (in a container: --device /dev/fuse --cap-add SYS_ADMIN)"
        yield Finding(FAIL, "FUSE is missing: there is no /dev/fuse", remedy)
    elif not os.access(device, os.R_OK | os.W_OK):
        yield Finding(FAIL, "no permission to use /dev/fuse", "sudo chmod 666 /dev/fuse")
    elif not shutil.which("fusermount3"):
        yield Finding(FAIL, "FUSE's fusermount3 is not installed", "sudo apt install fuse3")
    else:
        yield Finding(OK, "FUSE is ready, so images, ROMs, emulators and simulators will mount")
