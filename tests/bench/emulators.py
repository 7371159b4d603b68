"""The mount beside a bare socket client, on the real RetroArch and on QEMU's GDB server."""

import os
import random
import socket
import time
from functools import partial

from tests.bench.measure import medians, report, seconds
from tests.support.network import private_network
from tests.support.peers import QEMU, RETROARCH, peer

RAM = 2 << 20


def run(folder, mounts, scale):
    with private_network():
        with peer("stub", folder / "retroarch"):
            _retroarch(mounts("--retroarch", RETROARCH[1]), scale)
        with peer("qemu", folder / "qemu"):
            _qemu(mounts, scale)


def _mean(action, count, spaced=True):
    """Spaced out at random, so that neither client gets in step with the frames."""
    chance, total = random.Random(0), 0
    for _ in range(count):
        time.sleep(chance.uniform(0, 0.05) * spaced)
        total += seconds(action)
    return total / count


def _small_reads(path, count, spaced):
    with path.open("rb", buffering=0) as file:
        return _mean(lambda: os.pread(file.fileno(), 4, 0x2_0000), count, spaced)


def _dump(path):
    """As `cp` does."""
    with path.open("rb", buffering=0) as file:
        assert sum(map(len, iter(partial(file.read, 1 << 17), b""))) == RAM


def _retroarch(m, scale):
    ram, count = m / "retroarch/mem/ram.bin", 20 * scale
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        udp.settimeout(10)
        udp.connect(RETROARCH)
        at_once = min(udp.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // 60_000, 64)

        def read(addresses, size):
            udp.send(b"".join(b"READ_CORE_MEMORY %x %d\n" % (at, size) for at in addresses))
            return [bytes.fromhex(udp.recv(1 << 16).decode().split(" ", 2)[2]) for _ in addresses]

        def dump():
            pieces = range(0, RAM, 0x4000)
            batches = [pieces[at : at + at_once] for at in range(0, len(pieces), at_once)]
            assert len(b"".join(data for batch in batches for data in read(batch, 0x4000))) == RAM

        for name, spaced in {"now and then": True, "back to back": False}.items():
            bare = partial(_mean, partial(read, [0x2_0000], 4), count, spaced)
            figures = medians(partial(_small_reads, ram, count, spaced), bare, rounds=3)
            report(f"RetroArch, a 4-byte read (mean of {count}), {name}", *figures, "ms", ratio=1.2)
        for command, name in {"resume": "running", "pause": "paused"}.items():
            m.sh(f"echo {command} > retroarch/ctl")
            trials = (partial(_mean, each, scale) for each in (partial(_dump, ram), dump))
            what = f"RetroArch, a 2 MiB dump (mean of {scale}), {name}"
            report(what, *medians(*trials), "ms", ratio=1.5)
    m.stop()


def _qemu(mounts, scale):
    """It serves one client at a time, so each trial has a mount or a socket of its own."""

    def mounted(measure):
        m = mounts("--gdb", QEMU[1])
        m.sh("echo pause > gdb/ctl")
        taken = measure(m / "gdb/mem/ram.bin")
        m.stop()
        return taken

    def bare(size, total, count):
        with socket.create_connection(QEMU, 10) as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.recv(64)  # connecting stops it

            def read(addresses):
                requests = [b"m%x,%x" % (0x8000_0000 + at, size) for at in addresses]
                client.sendall(b"".join(b"$%s#%02x" % (r, sum(r) % 256) for r in requests))
                replies = bytearray()
                while len(replies) < len(addresses) * (2 * size + 5):
                    replies += client.recv(1 << 18)
                return [bytes.fromhex(each[:-3]) for each in replies.decode().split("+$")[1:]]

            def read_all():
                pieces = range(0, total, size)
                batches = [pieces[at : at + 32] for at in range(0, len(pieces), 32)]
                assert len(b"".join(data for batch in batches for data in read(batch))) == total

            taken = _mean(read_all, count, spaced=False)
            client.sendall(b"$c#63")
            client.recv(1)
        return taken

    count = 20 * scale
    small = partial(mounted, partial(_small_reads, count=count, spaced=False))
    what = f"QEMU, a 4-byte read (mean of {count}), paused"
    report(what, *medians(small, partial(bare, 4, 4, count), rounds=3), "ms")
    whole = partial(mounted, lambda ram: _mean(partial(_dump, ram), scale, spaced=False))
    what = f"QEMU, a 2 MiB dump (mean of {scale}), paused"
    report(what, *medians(whole, partial(bare, 0x800, RAM, scale)), "ms", ratio=1.5)
