"""`retrofs demo`: real commands on a real mount of simulated hardware and made-up files."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from rich.console import Console
from rich.text import Text

from retrofs.commands.mountpoint import is_mounted, unmount
from retrofs_drivers.errors import Corrupt
from retrofs_drivers.memcard.containers import gme
from retrofs_drivers.memcard.editor import card_of
from retrofs_drivers.memcard.samples import sample_saves
from retrofs_drivers.snes.romheader import Layout
from retrofs_drivers.snes.samples import sample_rom

_MOUNT = "mount mnt --gs32 sim --doctor sim --cards memcards --roms roms"
_COUNTER = "dd if=gs32/mem/game.bin bs=4 count=1 status=none | od -An -td4"
_HEALTH = "dd if=gs32/mem/game.bin bs=2 skip=2 count=1 status=none | od -An -td2"
_TOUR = {
    "A card image is a folder of saves": (
        "ls -l cards/mine.mcr",
        "cat cards/mine.mcr.export/index.txt",
    ),
    "Copy saves to a card in the console, and back that card up": (
        "cp cards/mine.mcr/BASLUS-* cards/dexdrive.gme/* gs32/card1/",
        "rsync -av --delete gs32/card1/ ../backup/",
    ),
    "What you delete is in the trash, and cp brings it back": (
        "rm gs32/card1/BASLUS-90001KNIGHT",
        "ls trash",
        "cp trash/*KNIGHT.mcs gs32/card1/ && ls gs32/card1",
    ),
    "A refusal has its reason in the log": ("! cp ../notes.txt gs32/card1/", "tail -n 1 log"),
    "Start the toy game and watch its frame counter": (
        "echo game > gs32/simulator",
        f"{_COUNTER}; sleep 0.5; {_COUNTER}",
    ),
    "A cheat code holds its health at 999": ("echo '80010004 03E7' > gs32/codes", _HEALTH),
    "A SNES ROM, in every form that a Game Doctor wants": (
        "ls snes/lantern.sfc snes/lantern.sfc/split",
        "head -n 18 snes/lantern.sfc/header.toml",
    ),
    "Load the copier with cp": ("cp ../roms/lantern.sfc doctor/send/ && ls -l doctor/simulator",),
}


def demo() -> None:
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    console = Console(highlight=False, soft_wrap=True)
    folder = Path(tempfile.mkdtemp(prefix="retrofs-demo-")).resolve()
    mountpoint = folder / "mnt"
    environment = os.environ | {"XDG_STATE_HOME": str(folder / "state")}  # not the user's trash
    try:
        make_files(folder)
        console.print(Text(f"$ retrofs {_MOUNT}", "bold"))
        command = [sys.executable, "-m", "retrofs", *_MOUNT.split()]
        if status := subprocess.run(command, cwd=folder, env=environment).returncode:
            sys.exit(status)
        for heading, commands in _TOUR.items():
            console.print(Text(f"\n# {heading}", "cyan"))
            for line in commands:
                _show(console, line, mountpoint)
        if sys.stdin.isatty() and sys.stdout.isatty():
            console.print(Text("\n# Your turn. `exit` unmounts, and deletes all of this.", "cyan"))
            subprocess.run([os.environ.get("SHELL", "/bin/sh")], cwd=mountpoint)
    finally:
        if is_mounted(str(mountpoint)):
            unmount(str(mountpoint))
        shutil.rmtree(folder)


def _show(console: Console, line: str, mountpoint: Path) -> None:
    if line.startswith("rsync") and not shutil.which("rsync"):
        line = "cp -rv gs32/card1/ ../backup/  # rsync is not installed"
    console.print(Text(f"$ {line.removeprefix('! ')}", "bold"))
    if subprocess.run(line, shell=True, cwd=mountpoint, stdin=subprocess.DEVNULL).returncode:
        raise Corrupt(f"the demo went wrong at: {line}")


def make_files(folder: Path) -> None:
    saves = sample_saves()
    files = {
        "memcards/mine.mcr": card_of(saves[:4]).data,
        "memcards/dexdrive.gme": gme.pack(card_of(saves[4:]).data),
        "roms/lantern.sfc": sample_rom("LANTERN QUEST", Layout.HIROM, 4),
        "roms/comet.sfc": sample_rom("COMET COURIER", Layout.LOROM, 12),
        "notes.txt": b"This is no save.\n",
    }
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
