"""The header inside every SNES ROM: what it says, and where it is."""

import struct
from dataclasses import dataclass
from enum import StrEnum

from retrofs_drivers.lazy import lazy

SIZE = 0x40
_FIELDS = struct.Struct("<21s7B2H 10xH 16xH2x")  # in the order of RomHeader's
_REGIONS = (
    *("Japan", "USA", "Europe", "Sweden", "Finland", "Denmark", "France", "Netherlands", "Spain"),
    *("Germany", "Italy", "China", "Indonesia", "Korea", "International", "Canada", "Brazil"),
    "Australia",
)
_COPROCESSORS = {0x0: "DSP", 0x1: "Super FX", 0x2: "OBC1", 0x3: "SA-1", 0x4: "S-DD1", 0x5: "S-RTC"}
_CUSTOM_CHIPS = {0xF3: "Cx4", 0xF5: "SPC7110", 0xF6: "Seta DSP", 0xF9: "SPC7110"}
_MEMORY = {1: ["RAM"], 2: ["RAM", "battery"], 4: ["RAM"], 5: ["RAM", "battery"], 6: ["battery"]}


class Layout(StrEnum):
    LOROM = "lorom"
    HIROM = "hirom"
    EXLOROM = "exlorom"
    EXHIROM = "exhirom"

    @lazy
    def is_high(self) -> bool:
        """Whether the ROM fills whole banks, and not just their upper halves."""
        return self in (Layout.HIROM, Layout.EXHIROM)

    @lazy
    def is_extended(self) -> bool:
        """Whether banks 00-7D show what comes after the first 32 Mbit."""
        return self in (Layout.EXLOROM, Layout.EXHIROM)

    @lazy
    def header_at(self) -> int:
        """In a plain ROM. In any interleaved one it is where a LoROM's is."""
        return (0xFFC0 if self.is_high else 0x7FC0) + 0x40_0000 * self.is_extended


_MODES = {0: Layout.LOROM, 2: Layout.LOROM, 3: Layout.LOROM, 1: Layout.HIROM, 0xA: Layout.HIROM}
_MODES[5] = Layout.EXHIROM


@dataclass(frozen=True)
class RomHeader:
    raw_title: bytes
    mode: int
    chip_byte: int
    rom_code: int
    sram_code: int
    region_code: int
    old_maker: int
    revision: int
    complement: int
    checksum: int
    nmi: int
    reset: int

    @classmethod
    def parse(cls, data: bytes) -> "RomHeader":
        return cls(*_FIELDS.unpack(data))

    @property
    def title(self) -> str:
        """JIS X 0201: ASCII and half-width katakana."""
        title = self.raw_title.rstrip(b" \0")
        return "".join(bytes([byte]).decode("shift_jis", "replace") for byte in title)

    @property
    def title_is_full(self) -> bool:
        """If so, the mode byte may be just one more character of it."""
        return self.raw_title[-1] not in b"\0\xff" and self.raw_title[-2:] != b"  "

    @property
    def can_start(self) -> bool:
        return 0x8000 <= self.reset < 0xFFC0

    @property
    def claimed_layout(self) -> Layout | None:
        return _MODES.get(self.mode & 0xF) if self.mode & 0xE0 == 0x20 else None

    @property
    def claimed_size(self) -> int:
        """Rounded up to a power of two; 0 if it is nonsense."""
        return 1024 << self.rom_code if 5 <= self.rom_code <= 13 else 0

    @property
    def sram_kbit(self) -> int:
        return 8 << self.sram_code if 1 <= self.sram_code <= 8 else 0

    @property
    def region(self) -> str:
        code = self.region_code
        return _REGIONS[code] if code < len(_REGIONS) else f"0x{code:02X}"

    @property
    def coprocessor(self) -> str | None:
        if not 3 <= self.chip_byte & 0xF <= 0xA:
            return None
        return _CUSTOM_CHIPS.get(self.chip_byte) or _COPROCESSORS.get(self.chip_byte >> 4)

    @property
    def chips(self) -> list[str]:
        return [*filter(None, [self.coprocessor]), *_MEMORY.get(self.chip_byte & 0xF, [])]

    @property
    def has_real_checksum(self) -> bool:
        """Homebrew often leaves an assembler's placeholder there."""
        placeholder = self.checksum in (0x0000, 0xFFFF, 0x5555, 0xAAAA)
        return self.checksum ^ self.complement == 0xFFFF and not placeholder

    @lazy
    def plausibility(self) -> int:
        """Up to 14. Random bytes average 1, and hardly ever reach 7."""
        if not self.can_start:
            return 0
        title = self.raw_title.rstrip(b"\0")
        return (
            4 * (self.checksum ^ self.complement == 0xFFFF)
            + 2 * (self.claimed_layout is not None)
            + 2 * (bool(title) and all(0x20 <= b < 0x7F or 0xA1 <= b < 0xE0 for b in title))
            + 2 * bool(self.claimed_size)
            + (self.sram_code <= 8)
            + (self.region_code < len(_REGIONS))
            + (self.revision <= 2)
            + (self.old_maker == 0x33)
        )


BLANK = RomHeader.parse(bytes(SIZE))
