"""Debian's pcsxr, headless, with its debugger on, running a counting loop.

Its debugger listens on every interface, so it starts only in a `private_network`.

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

import socket
import struct
import subprocess
import sysconfig
from contextlib import ExitStack, contextmanager, suppress

from tests.support.process import Process

ADDRESS = ("127.0.0.1", 12345)
ENTRY, LOOP, COUNTER, FAR_COUNTER = 0x80010000, 0x80010008, 0x80020000, 0x801F0000
PROGRAM = (0x3C088002, 0x3C0A801F, 0x8D090000, 0, 0x25290001, 0xAD090000, 0xAD490000, 0x08004002, 0)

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


def loop_exe():
    header = struct.pack("<16s4I", b"PS-X EXE", ENTRY, 0, ENTRY, 2048)
    text = struct.pack(f"<{len(PROGRAM)}I", *PROGRAM)
    return header.ljust(2048, b"\0") + text.ljust(2048, b"\0")


class Emulator(Process):
    @contextmanager
    def display(self):
        xvfb = self.spawn("Xvfb -displayfd 1 -nolisten tcp -nolisten unix", stdout=subprocess.PIPE)
        try:
            self.environment["DISPLAY"] = f":{int(xvfb.stdout.readline())}"
            yield
        finally:
            xvfb.terminate()
            xvfb.communicate(timeout=10)

    def start(self):
        self.launch("/usr/games/pcsxr -nogui loop.exe", _greets)


def _greets():
    """Reading the whole banner before hanging up leaves the debugger unharmed."""
    with suppress(ConnectionError), socket.create_connection(ADDRESS, 30) as probe:
        return probe.recv(256).startswith(b"000 ")
    return False


@contextmanager
def emulator(home, interpreter=True):
    (home / ".pcsxr").mkdir(parents=True)
    (home / ".pcsxr/pcsxr.cfg").write_text(_CONFIG.replace("INTERPRETER", f"{interpreter:d}"))
    (home / "loop.exe").write_bytes(loop_exe())
    with ExitStack() as stack:
        running = Emulator(home)
        stack.enter_context(running.display())
        stack.callback(running.stop)
        running.start()
        yield running
