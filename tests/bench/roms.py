"""Converted ROMs beside a bare pyfuse3 server, and large folders of them."""

import os
import time

from tests.bench.bare_server import LAUNCHER
from tests.bench.measure import medians, peak_memory, report, seconds
from tests.bench.startup import until_it_answers
from tests.support.make_rom import make_rom


def read_through(path):
    """In the pieces that `cp` and `cat` use."""
    with open(path, "rb", buffering=0) as file:
        while file.read(128 << 10):
            pass


def run(folder, mounts, scale):
    _conversion(folder, mounts, scale)
    _collection(folder, mounts, 10_000 * scale)


def _conversion(folder, mounts, count):
    (roms := folder / "big").mkdir()
    rom = make_rom("hirom", 32, 64)
    for number in range(count):
        (roms / f"tes{number}.sfc").write_bytes(rom)
    time.sleep(0.1)

    def trial(paths, *options, **more):
        m = mounts(*options, **more)
        os.stat(m.path)
        taken = seconds(lambda: [read_through(m / path) for path in paths])
        m.stop()
        return taken

    images = [f"snes/tes{number}.sfc/gd3/SF32TES" for number in range(count)]
    times = medians(
        lambda: trial(images, "--roms", roms),
        lambda: trial(os.listdir(roms), "cached", roms, launcher=LAUNCHER),
        rounds=9,
    )
    report(f"{count} x 32 Mbit HiROM as `gd3/NAME`, cold", *times, "ms", ratio=2)


def _collection(folder, mounts, count):
    (roms := folder / "many").mkdir()
    (nothing := folder / "nothing").mkdir()
    for number in range(count):
        if number % 1000 == 0:  # links save disk, and are files like any other to the mount
            (original := folder / f"{number}").write_bytes(make_rom("lorom", 0.25, 0, seed=number))
        (roms / f"{number}.sfc").hardlink_to(original)
    times = medians(
        lambda: until_it_answers(mounts, "--roms", roms),
        lambda: until_it_answers(mounts, nothing, launcher=LAUNCHER),
    )
    report(f"{count:,} ROMs: until the mount answers", *times, "s", at_most=1)
    m = mounts("--roms", roms, lifetime=3000)
    idle = peak_memory(m.server.pid)
    listed = [seconds(lambda top=top: os.listdir(top)) for top in (m / "snes", roms)]
    report(f"{count:,} ROMs: first listing, beside the folder's", *listed, "s")
    for name in m.ls("snes"):
        read_through(m / f"snes/{name}/header.toml")
    what = f"{count:,} ROMs: peak memory after every `header.toml`, beside idle"
    report(what, peak_memory(m.server.pid), idle, "MB", at_most=100e6)
