"""Copier files built without the code under test, and a SNES's view of its cartridge."""

import io
import zipfile

from retrofs_drivers.snes.extents import Literal
from retrofs_drivers.snes.sources import load_rom

BLOCK, MBIT = 0x8000, 0x20000


def load(data, name="test.sfc", others=()):
    files = {name: Literal(data) for name, data in dict(others).items()}
    return load_rom(name, Literal(data), files.get)


def halves(rom):
    """The ordinary interleave."""
    blocks = [rom[at : at + BLOCK] for at in range(0, len(rom), BLOCK)]
    return b"".join(blocks[1::2] + blocks[::2])


def swc_header(size, more=False):
    head = (size // 8192).to_bytes(2, "little") + bytes([0x40 * more]) + bytes(5) + b"\xaa\xbb\x04"
    return head.ljust(512, b"\0")


def zipped(members, method=zipfile.ZIP_DEFLATED):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", method, compresslevel=1) as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return out.getvalue()


def from_bus(read, layout, size, dsp=False):
    """The ROM, fetched from where the console looks for it. A DSP takes banks Bx for itself."""
    if layout == "lorom":
        banks = (bank + 0x40 * (dsp and bank >> 4 == 0xB) for bank in range(0x80, 0x100))
        return b"".join(read(bank << 16 | 0x8000, BLOCK) for bank in banks)[:size]
    return read(0xC00000, min(size, 32 * MBIT)) + read(0x400000, max(size - 32 * MBIT, 0))


def through_header(header, units):
    """A `read` for `from_bus`, over DRAM units as a Game Doctor header maps them."""

    def block(half):
        bank, high = half >> 1, half & 1
        entry = header[0x11 + (bank >> 4) if high else 0x21 + (bank >> 4) % 4 + 4 * (bank >> 7)]
        unit, chunk = divmod(entry - 0x20, 2)
        return b"".join(units[unit : unit + 1])[(16 * chunk + bank % 16) * BLOCK :][:BLOCK]

    return lambda at, size: b"".join(map(block, range(at // BLOCK, (at + size) // BLOCK)))


def load_first(files):
    name = min(files)
    return load(files[name], name, files)


def parts_of(rom):
    return {f"{stem}.078": part.read() for stem, part in rom.parts.items()}
