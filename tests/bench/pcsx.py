"""The mount beside a bare socket client, on the same real emulator."""

import os
import random
import socket
import time
from functools import partial

from tests.bench.measure import command, medians, report, seconds
from tests.support.emulator import ADDRESS, COUNTER, emulator
from tests.support.network import private_network


def run(folder, mounts, scale):
    with private_network(), emulator(folder / "home"):
        _latency(mounts, 20 * scale)
        _round_trips(folder, mounts("--pcsx", ADDRESS[1], "-vv"), scale)


def _latency(mounts, count):
    """A running emulator answers at once, except while it sleeps out the rest of a frame."""

    def mean(read, spaced):
        chance, total = random.Random(0), 0
        read()
        for _ in range(count):
            time.sleep(chance.uniform(0, 0.02) * spaced)
            total += seconds(read)
        return total / count

    def mounted(paused, spaced):
        m = mounts("--pcsx", ADDRESS[1])
        m.sh(f"echo {'pause' if paused else 'resume'} > pcsx/ctl")
        with (m / "pcsx/mem/ram.bin").open("rb", buffering=0) as file:
            taken = mean(lambda: os.pread(file.fileno(), 4, COUNTER & 0xFFFFFF), spaced)
        m.stop()
        return taken

    def bare(paused, spaced, acknowledging):
        with socket.create_connection(ADDRESS) as client, client.makefile("rb") as replies:

            def ask(line, size=0):
                client.sendall(line + b"\r\n")
                replies.readline()
                if acknowledging:
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                replies.read(size)

            replies.readline()
            ask(b"390" if paused else b"391")
            return mean(lambda: ask(b"130 00000004@%08X" % COUNTER, 4), spaced)

    cases = {"paused": (True, False), "running, now and then": (False, True)}
    for name, case in (cases | {"running, back to back": (False, False)}).items():
        trials = partial(mounted, *case), partial(bare, *case, False), partial(bare, *case, True)
        ours, plain, tuned = medians(*trials, rounds=3)
        what = f"PCSX, a 4-byte read (mean of {count}), {name}"
        report(what, ours, plain, "ms", ratio=1.2)
        report(f"{what}, beside a client with `TCP_QUICKACK`", ours, tuned, "ms")


def _round_trips(folder, m, times):
    """The baseline is the fewest that the protocol allows."""

    def count(*words):
        before = m.stderr.read_text().count("pcsx: ")
        for _ in range(times):
            command(*words)()
        return (m.stderr.read_text().count("pcsx: ") - before) / times

    ram, dump, each = m / "pcsx/mem/ram.bin", folder / "dump", f"round trips (mean of {times})"
    report(f"PCSX, `cp ram.bin`: {each}", count("cp", ram, dump), 1, "", at_most=8)
    report(f"PCSX, `xxd ram.bin`: {each}", count("xxd", ram), 1, "", at_most=8)
    report(f"PCSX, 2 MiB restore: {each}", count("cp", dump, ram), 64, "", at_most=100)
    m.stop()
