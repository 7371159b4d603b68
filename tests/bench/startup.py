"""How soon a mount answers, and what it costs while idle, beside a bare pyfuse3 server."""

import os
import time
from pathlib import Path

from tests.bench.bare_server import LAUNCHER
from tests.bench.measure import medians, peak_memory, report, seconds
from tests.support.cards import card_with


def until_it_answers(mounts, *options, **more):
    started = []
    taken = seconds(lambda: started.append(mounts(*options, **more)) or os.stat(started[0].path))
    started[0].stop()
    return taken


def cpu_seconds(pid):
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def run(folder, mounts, scale):
    (nothing := folder / "nothing").mkdir()
    (cards := folder / "cards").mkdir()
    for number in range(100 * scale):
        (cards / f"{number}.mcr").write_bytes(card_with({}))
    options, size = ("--gs32", "sim", "--cards", cards), f"GameShark and {100 * scale:,} cards"
    times = medians(
        lambda: until_it_answers(mounts, *options),
        lambda: until_it_answers(mounts, nothing, launcher=LAUNCHER),
    )
    report(f"Until the mount answers, {size}", *times, "s", at_most=0.5)
    pids = [mounts(*options).server.pid, mounts(nothing, launcher=LAUNCHER).server.pid]
    time.sleep(1)
    before = [cpu_seconds(pid) for pid in pids]
    time.sleep(3)
    used = [cpu_seconds(pid) - earlier for pid, earlier in zip(pids, before, strict=True)]
    report(f"CPU in 3 idle seconds, {size}", *used, "ms", at_most=0.001)
    report(f"Idle memory, {size}", *map(peak_memory, pids), "MB", at_most=60e6)
