"""Many card images, beside the same saves as plain files. Each trial is on a new mount."""

import os
import random
import shutil

from tests.bench.bare_server import LAUNCHER
from tests.bench.measure import command, medians, peak_memory, report, seconds
from tests.support.cards import card_with, data_of

_SAVES_A_CARD = 4


def run(folder, mounts, scale):
    count, chance = 1000 * scale, random.Random(0)
    images, plain, backup = folder / "images", folder / "plain", folder / "backup"
    images.mkdir()
    for number in range(count):
        names = [f"BASLUS-{number:05}GAME{n}" for n in range(_SAVES_A_CARD)]
        saves = {name: data_of(name, chance.choice([1, 1, 2, 3])) for name in names}
        (images / f"{number}.mcr").write_bytes(card_with(saves))
        (plain / f"{number}.mcr").mkdir(parents=True)
        for name, data in saves.items():
            (plain / f"{number}.mcr" / name).write_bytes(data)
    os.sync()
    peaks, rounds = [], 5 if scale == 1 else 1

    def listing(top):
        cards = (f"{top}/{name}" for name in os.listdir(top) if name.endswith(".mcr"))
        return [entry.stat() for card in cards for entry in os.scandir(card)]

    def rsync(top):
        command("rsync", "-a", "--exclude=*.export", "--exclude=/ctl", f"{top}/", backup)()

    def trial(action, mounted):
        shutil.rmtree(backup, ignore_errors=True)
        os.sync()
        if not mounted:
            return seconds(lambda: action(plain))
        m = mounts("--cards", images)
        taken = seconds(lambda: action(m / "cards"))
        peaks.append(peak_memory(m.server.pid))
        m.stop()
        return taken

    def both(action):
        return medians(lambda: trial(action, True), lambda: trial(action, False), rounds=rounds)

    each = [taken / count for taken in both(listing)]
    report(f"{count:,} cards: listing with sizes, a card", *each, "ms", at_most=0.002)
    ours, on_disk = both(rsync)
    report(f"{count:,} cards: first rsync", ours, on_disk, "s", ratio=5)
    for cached in ("", "cached"):
        floor = mounts(cached, plain, launcher=LAUNCHER)
        shutil.rmtree(backup)
        taken = seconds(lambda floor=floor: rsync(floor.path))
        floor.stop()
        server = f"a bare pyfuse3 server {'whose `stat` may be stale' if cached else ''}"
        report(f"{count:,} cards: that rsync from {server}".strip(), taken, on_disk, "s")
    idle = peak_memory(mounts("--cards", images).server.pid)
    report(f"{count:,} cards: peak memory, beside idle", max(peaks), idle, "MB", at_most=100e6)
