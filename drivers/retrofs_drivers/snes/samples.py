"""Made-up ROMs with a valid header and checksum, for the demo. They do not run."""

import hashlib

from retrofs_drivers.snes.checksum import Checksums
from retrofs_drivers.snes.extents import MBIT, Literal
from retrofs_drivers.snes.romheader import Layout


def sample_rom(title: str, layout: Layout, mbit: int) -> bytes:
    """With 64 Kbit of SRAM."""
    rom = bytearray(hashlib.shake_128(title.encode()).digest(mbit * MBIT))
    at, mode = layout.header_at, 0x35 if layout is Layout.EXHIROM else 0x20 + layout.is_high
    size_code = (mbit * 128 - 1).bit_length()
    rom[at : at + 0x1C] = title.encode().ljust(21) + bytes([mode, 2, size_code, 3, 1, 0x33, 0])
    rom[at + 0x20 : at + 0x40] = b"\x00\x80" * 16
    total = Checksums(Literal(bytes(rom))).of(at)
    rom[at + 0x1C : at + 0x20] = (total << 16 | total ^ 0xFFFF).to_bytes(4, "little")
    return bytes(rom)
