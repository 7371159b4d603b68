"""`retrofs check`: what is wrong with this machine, and the command that mends it."""

import errno
import getpass
import grp
import os
import platform
import shutil
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from rich.console import Console
from rich.text import Text

from retrofs.commands import selftest
from retrofs.commands.selftest import FAIL, NOTE, OK, Finding
from retrofs_drivers.errors import Offline
from retrofs_drivers.parport import Port
from retrofs_drivers.text import printable

_COLOURS = {OK: "green", NOTE: "yellow", FAIL: "red"}


def check(gs32: str | None, doctor: str | None) -> bool:
    """Print the findings. A port is needed only if a device was named."""
    console = Console(highlight=False, soft_wrap=True)
    console.print(
        f"retrofs {version('retrofs')}, Python {platform.python_version()}, "
        f"Linux {platform.release()} on {platform.machine()}"
    )
    passed = True
    for level, sentence, remedy in findings(gs32, doctor):
        console.print(Text.assemble((f"{level:<5}", _COLOURS[level]), printable(sentence)))
        if remedy:
            console.print(Text(f"     mend: {remedy}"))
        passed &= level != FAIL
    return passed


def findings(gs32: str | None, doctor: str | None, root: Path = Path("/")) -> Iterator[Finding]:
    yield from _fuse(root)
    if not gs32 and not doctor:
        yield from _ports(root)
    for device, test in ((gs32, selftest.gameshark), (doctor, selftest.game_doctor)):
        if not device:
            continue
        if device == "sim":
            yield from test(None)
        elif isinstance(port := _claim(Path(device), root), Finding):
            yield port
        else:
            with port:
                yield Finding(OK, f"{device} can be claimed")
                yield from test((device, port))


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
        yield Finding(OK, "FUSE is ready, so card images, ROMs, PCSX and the simulators will mount")


def _ports(root: Path) -> Iterator[Finding]:
    devices = sorted(root.glob("dev/parport*"))
    for device in devices:
        if isinstance(port := _claim(device, root), Finding):
            yield port
            continue
        with port:
            status = port.read_status()
        yield Finding(OK, f"{device} can be claimed; its status lines read {status:02X}")
        if status & 0xF8 == 0x78:
            yield Finding(NOTE, "those lines float", "check the cable, and switch the console on")
        yield Finding(NOTE, f"to test what is on the cable: retrofs check --gs32 {device}")
    if not devices:
        yield _why_no_port(root)
        yield from map(_usb_adapter, sorted(root.glob("dev/usb/lp*")))


def _why_no_port(root: Path) -> Finding:
    if not (root / "sys/class/ppdev").exists():
        sentence = "no parallel port: the ppdev driver is not loaded (only real hardware needs it)"
        return Finding(NOTE, sentence, "sudo modprobe -a parport_pc ppdev")
    remedy = "turn it on in the firmware setup, or fit a PCIe card; then sudo modprobe parport_pc"
    return Finding(NOTE, "ppdev is loaded, but the kernel has found no parallel port", remedy)


def _usb_adapter(device: Path) -> Finding:
    sentence = f"{device} is a USB printer adapter, which has no pins to drive and cannot work"
    return Finding(NOTE, sentence, "use an on-board or PCIe parallel port")


def _claim(device: Path, root: Path) -> Port | Finding:
    if device.resolve().match("usb/lp*"):
        return _usb_adapter(device)._replace(level=FAIL)
    try:
        return Port.open(device)
    except Offline as error:
        number = error.__cause__.errno if isinstance(error.__cause__, OSError) else None
        if number == errno.ENOENT and not any(root.glob("dev/parport*")):
            reason = _why_no_port(root)
            return Finding(FAIL, f"there is no {device}; {reason.sentence}", reason.remedy)
        if number == errno.EACCES:
            return _no_permission(device)
        if number in (errno.ENXIO, errno.EBUSY) and (root / "sys/module/lp").exists():
            return Finding(FAIL, f"the printer driver lp holds {device}", "sudo rmmod lp")
        if number in (errno.ENXIO, errno.EBUSY):
            sentence = f"another program holds {device}, or no port is behind it"
            return Finding(FAIL, sentence, f"sudo fuser -v {device}")
        return Finding(FAIL, str(error))


def _no_permission(device: Path) -> Finding:
    try:
        group = grp.getgrgid(device.stat().st_gid).gr_name
    except (KeyError, OSError):
        group = "root"
    remedy = f"sudo usermod -aG {'lp' if group == 'root' else group} {getpass.getuser()}"
    if group == "root":  # the stock udev rule is missing too
        remedy = f"sudo chgrp lp {device} && sudo chmod g+rw {device} && {remedy}"
    return Finding(FAIL, f"no permission to use {device}", f"{remedy}, then log in again")
