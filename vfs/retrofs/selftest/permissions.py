"""How to get the use of a device file."""

import getpass
import grp
from pathlib import Path

from retrofs.selftest.findings import FAIL, Finding


def no_permission(device: Path, usual_group: str) -> Finding:
    try:
        group = grp.getgrgid(device.stat().st_gid).gr_name
    except (KeyError, OSError):
        group = "root"
    remedy = f"sudo usermod -aG {usual_group if group == 'root' else group} {getpass.getuser()}"
    if group == "root":  # the stock udev rule is missing too
        remedy = f"sudo chgrp {usual_group} {device} && sudo chmod g+rw {device} && {remedy}"
    return Finding(FAIL, f"no permission to use {device}", f"{remedy}, then log in again")
