"""A copier behind the real ppdev ioctls. `doctor_pins.c` lists the ways in which it can behave."""

import shutil
import subprocess
from pathlib import Path

import pytest


def copier_on_pins(folder, **settings):
    """The port to open, and the `NAME=VALUE` words for the process that opens it."""
    if not shutil.which("gcc"):
        pytest.skip("gcc is needed to build the stand-in for the port")
    library, port = folder / "doctor_pins.so", folder / "pins"
    source = Path(__file__).with_suffix(".c")
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", library, source], check=True)
    port.touch()
    behaviour = [f"PINS_{name}={value}" for name, value in settings.items()]
    return port, [f"LD_PRELOAD={library}", f"PINS={port}", *behaviour]
