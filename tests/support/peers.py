"""Debian's RetroArch and QEMU's GDB server, headless, with no Sony BIOS and no game.

RetroArch listens on every interface, so these start only in a `private_network`.

snes        RetroArch with bsnes-mercury. The ROM counts in the 16-bit words at 7E0010 and 7FFFF0,
            and stores "OK" at the start of its 8 KiB of SRAM.
stub        RetroArch with `stub_core.c`, which has a PlayStation's memory and counts frames in it.
stub-nomap  The same without a memory map, so that only READ_CORE_RAM answers.
beetle      RetroArch with Beetle PSX. Debian's is from 2015, and shows its memory card but no RAM.
qemu        QEMU's GDB server, with the loop that `emulator.py` lists.
"""

import socket
import struct
import subprocess
import sysconfig
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.support.emulator import ENTRY, PROGRAM, loop_exe
from tests.support.process import Process

RETROARCH, QEMU = ("127.0.0.1", 55355), ("127.0.0.1", 3333)
SNES_COUNTER, SNES_FAR_COUNTER = 0x7E0010, 0x7FFFF0

_CORES = Path("/usr/lib", sysconfig.get_config_var("MULTIARCH"), "libretro")


def _bios():
    """512 KiB that store the loop in RAM, a word at a time, and jump there."""
    code = [0x3C08A001]  # lui t0, 0xA001
    for index, word in enumerate(PROGRAM):  # lui t1; ori t1; sw t1, n(t0)
        code += [0x3C090000 | word >> 16, 0x35290000 | word & 0xFFFF, 0xAD090000 | 4 * index]
    code += [0x3C080000 | ENTRY >> 16, 0x01000008, 0]  # lui t0; jr t0; nop
    return struct.pack(f"<{len(code)}I", *code).ljust(512 << 10, b"\0")


def _snes_rom():
    code = bytes.fromhex(
        "78 18 fb c230"  # sei; clc; xce; rep #$30
        "a94f4b 8f000070"  # lda #"OK"; sta $700000
        "a90000"  # lda #0
        "1a 8f10007e 8ff0ff7f 80f5"  # loop: inc; sta $7E0010; sta $7FFFF0; bra loop
    )
    rom = bytearray(code.ljust(128 << 10, b"\0"))
    # LoROM, with battery RAM, 128 KiB, 8 KiB, USA; then the checksum pair and the reset vector.
    rom[0x7FC0:0x7FE0] = b"LOOP".ljust(21) + bytes.fromhex("20 02 07 03 01 00 00 ffff 0000")
    rom[0x7FFC:0x7FFE] = b"\x00\x80"
    total = sum(rom) & 0xFFFF
    rom[0x7FDC:0x7FE0] = struct.pack("<2H", total ^ 0xFFFF, total)
    return rom


class Peer(Process):
    def start(self, kind, game="loop"):
        """In place of what ran before."""
        self.stop()
        for name in ("scph5500.bin", "scph5501.bin", "scph5502.bin"):  # as Beetle wants them
            (self.home / name).write_bytes(_bios())
        if kind == "qemu":
            options = "-M mipssim -m 2 -nodefaults -display none -bios scph5501.bin"
            self.launch(
                "qemu-system-mipsel {} -gdb tcp:{}:{}".format(options, *QEMU), _qemu_listens
            )
        else:
            content = self.home / f"{game}.{'sfc' if kind == 'snes' else 'exe'}"
            content.write_bytes(_snes_rom() if kind == "snes" else loop_exe())
            core = self._core(kind)
            self._configure(core)
            self.launch(f"retroarch -c retroarch.cfg -L {core} {content}", _retroarch_plays)

    def _core(self, kind):
        if kind in ("snes", "beetle"):
            name = "bsnes_mercury_performance" if kind == "snes" else "mednafen_psx"
            return _CORES / f"{name}_libretro.so"
        core = self.home / "pcsx_rearmed_libretro.so"  # the name makes the system "playstation"
        flags = {"stub": [], "stub-nomap": ["-DNO_MAP"]}[kind]
        source = Path(__file__).with_name("stub_core.c")
        subprocess.run(["gcc", "-shared", "-fPIC", *flags, "-o", core, source], check=True)
        return core

    def _configure(self, core):
        drivers = ("video", "audio", "input", "input_joypad", "menu")
        folders = ("system", "savefile", "savestate", "screenshot")
        settings = {
            **{f"{name}_driver": "null" for name in drivers},
            **{f"{name}_directory": self.home for name in folders},
            "network_cmd_enable": "true",
            "network_cmd_port": RETROARCH[1],
            "vrr_runloop_enable": "true",  # null drivers set no pace; this gives 60 frames a second
            "pause_nonactive": "false",
            "config_save_on_exit": "false",
            "gamemode_enable": "false",
            "libretro_directory": core.parent,
            "libretro_info_path": "/usr/share/libretro/info",
            "core_info_cache_enable": "false",
        }
        text = "".join(f'{key} = "{value}"\n' for key, value in settings.items())
        (self.home / "retroarch.cfg").write_text(text)


def _qemu_listens():
    """Looked up and not tried, since a client pauses the machine."""
    return f":{QEMU[1]:04X} 00000000:0000 0A" in Path("/proc/thread-self/net/tcp").read_text()


def option_for(kind):
    """The option of `retrofs mount` that reaches a peer, and its port."""
    return ("gdb", QEMU[1]) if kind == "qemu" else ("retroarch", RETROARCH[1])


def qemu_is_running():
    """Connecting stops a running machine, and only then is a stop announced."""
    time.sleep(0.1)  # in which a breakpoint that was left behind would stop it
    with socket.create_connection(QEMU, 10) as client:
        client.sendall(b"$qC#b4")
        return client.recv(64).startswith(b"$T02")


def ask_retroarch(command, seconds=10):
    """As a bare client, which shares nothing with the code under test."""
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.settimeout(seconds)
        udp.connect(RETROARCH)
        udp.send(command.encode())
        return udp.recv(1 << 16).decode()


def _retroarch_plays():
    with suppress(OSError):
        if "PLAYING" in ask_retroarch("GET_STATUS", 0.2):
            time.sleep(0.02)  # the first answer comes ahead of the first frame
            return bool(ask_retroarch("VERSION"))
    return False


@contextmanager
def peer(kind, home):
    home.mkdir(parents=True, exist_ok=True)
    running = Peer(home)
    try:
        running.start(kind)
        yield running
    finally:
        running.stop()
