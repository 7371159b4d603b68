"""Clocks, gauges, and the rows of the report."""

import statistics
import subprocess
import time
from pathlib import Path

_UNITS = {"s": 1, "ms": 1e3, "MB": 1e-6, "": 1}


def seconds(action):
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def command(*words):
    words = list(map(str, words))
    return lambda: subprocess.run(words, check=True, stdout=subprocess.DEVNULL)


def medians(*trials, rounds=5):
    """The trials take turns, so that a noisy moment hits them alike. Each returns its figure."""
    figures = [[trial() for trial in trials] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*figures, strict=True)]


def peak_memory(pid):
    status = Path(f"/proc/{pid}/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def report(what, measured, baseline, unit, *, ratio=None, at_most=None):
    """The target is a `ratio` to the baseline, or a figure to be `at_most`; or there is none."""

    def shown(figure):
        return f"{float(f'{figure * _UNITS[unit]:.3g}'):g} {unit}".strip()

    target, met = "", ""
    if ratio or at_most is not None:
        target = f"{ratio}x" if ratio else shown(at_most)
        met = "yes" if measured <= (ratio * baseline if ratio else at_most) else "**no**"
    times = f"{measured / baseline:.2f}x" if baseline else ""
    print(
        f"| {what} | {shown(measured)} | {shown(baseline)} | {times} | {target} | {met} |",
        flush=True,
    )
