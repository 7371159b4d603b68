"""Debian's pcsxr, headless, with its debugger on, running a counting loop.

Its debugger listens on every interface, so it runs only in a new network namespace that has
nothing but loopback. The calling thread is in there too, with whatever it starts meanwhile.

    80010000  lui   t0, 0x8002
    80010004  lui   t2, 0x801F
    80010008  lw    t1, 0(t0)    LOOP
    8001000C  nop
    80010010  addiu t1, t1, 1
    80010014  sw    t1, 0(t0)    COUNTER
    80010018  sw    t1, 0(t2)    FAR_COUNTER, to tell whether a dump is one moment
    8001001C  j     80010008
    80010020  nop                a delay slot: the debugger never stops here
"""

import ctypes
import os
import socket
import struct
import subprocess
import sysconfig
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

ADDRESS = ("127.0.0.1", 12345)
ENTRY, LOOP, COUNTER, FAR_COUNTER = 0x80010000, 0x80010008, 0x80020000, 0x801F0000
PROGRAM = (0x3C088002, 0x3C0A801F, 0x8D090000, 0, 0x25290001, 0xAD090000, 0xAD490000, 0x08004002, 0)

_CLONE_NEWNET = 0x40000000
# `timeout` outlives a test run that is killed. The file size cap bounds the log.
_CAPS = ["timeout", "--kill-after=3", "600", "prlimit", f"--data={2 << 30}", f"--fsize={64 << 20}"]

# Keys are found by substring search, so the ones whose values are paths come last.
# The default video plugin needs an XVideo adaptor, which Xvfb lacks: use OpenGL.
_CONFIG = f"""\
Dbg = 1
Cpu = INTERPRETER
Bios = HLE
Net = Disabled
Gpu = libpeopsxgl.so
Spu = libDFSound.so
Cdr = libDFCdrom.so
Sio1 = libBladeSio1.so
Pad1 = libDFInput.so
Pad2 = libDFInput.so
PluginsDir = /usr/lib/{sysconfig.get_config_var("MULTIARCH")}/psemu
Mcd1 = ../memcards/card1.mcd
Mcd2 = ../memcards/card2.mcd
"""


class NoNamespace(Exception):
    pass


@contextmanager
def private_network():
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net", "rb") as original:
        if libc.unshare(_CLONE_NEWNET):
            raise NoNamespace(
                f"no network namespace can be made: {os.strerror(ctypes.get_errno())}"
            )
        try:
            subprocess.run(["ip", "link", "set", "lo", "up"], check=True, timeout=10)
            # pcsxr cannot bind over a connection in TIME_WAIT, and does not say so.
            Path("/proc/sys/net/ipv4/tcp_max_tw_buckets").write_text("0")
            yield
        finally:
            assert libc.setns(original.fileno(), _CLONE_NEWNET) == 0


class Emulator:
    def __init__(self, home):
        self._home, self._process = home, None
        self._environment = {"HOME": str(home), "PATH": os.defpath, "SDL_AUDIODRIVER": "dummy"}

    def _spawn(self, command, **options):
        with (self._home / "log").open("ab") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log} | options
            return subprocess.Popen(
                _CAPS + command.split(), cwd=self._home, env=self._environment, **options
            )

    @contextmanager
    def display(self):
        xvfb = self._spawn("Xvfb -displayfd 1 -nolisten tcp -nolisten unix", stdout=subprocess.PIPE)
        try:
            self._environment["DISPLAY"] = f":{int(xvfb.stdout.readline())}"
            yield
        finally:
            xvfb.terminate()
            xvfb.communicate(timeout=10)

    def start(self):
        interfaces = {line.split(":")[0].strip() for line in _up_interfaces()}
        assert interfaces == {"lo"}, "the emulator must not be reachable from outside"
        self._process = self._spawn("/usr/games/pcsxr -nogui loop.exe")
        deadline = time.monotonic() + 60
        while self.is_alive and time.monotonic() < deadline:
            # Reading the whole banner before hanging up leaves the debugger unharmed.
            with suppress(ConnectionError), socket.create_connection(ADDRESS, 30) as probe:
                if probe.recv(256).startswith(b"000 "):
                    return
            time.sleep(0.05)
        raise RuntimeError(f"pcsxr did not start:\n{(self._home / 'log').read_text()}")

    @property
    def is_alive(self):
        return self._process.poll() is None

    def signal(self, number):
        """To pcsxr itself, which is the one child of `timeout`."""
        pid = self._process.pid
        os.kill(int(Path(f"/proc/{pid}/task/{pid}/children").read_text()), number)

    def stop(self):
        if self._process and self.is_alive:
            with suppress(ValueError):
                self.signal(9)
            self._process.wait(10)


def _up_interfaces():
    output = subprocess.check_output(["ip", "-brief", "link", "show", "up"], text=True, timeout=10)
    return [line.split()[0] for line in output.splitlines()]


@contextmanager
def emulator(home, interpreter=True):
    (home / ".pcsxr").mkdir(parents=True)
    (home / ".pcsxr/pcsxr.cfg").write_text(_CONFIG.replace("INTERPRETER", f"{interpreter:d}"))
    header = struct.pack("<16s4I", b"PS-X EXE", ENTRY, 0, ENTRY, 2048)
    text = struct.pack(f"<{len(PROGRAM)}I", *PROGRAM)
    (home / "loop.exe").write_bytes(header.ljust(2048, b"\0") + text.ljust(2048, b"\0"))
    with ExitStack() as stack:
        stack.enter_context(private_network())
        running = Emulator(home)
        stack.enter_context(running.display())
        stack.callback(running.stop)
        running.start()
        yield running
