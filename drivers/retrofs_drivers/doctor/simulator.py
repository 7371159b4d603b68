"""A Game Doctor SF7 in link mode, at the level of the cable's pins.

It is written from the protocols' description and shares no constants with the driver.
"""

import random
import struct
import time
from collections.abc import Generator, Iterator

_Program = Generator[int, bytes, None]  # yields how many bytes it wants next

_READY, _NO_ERROR, _FLOATING = 0x80, 0x08, 0x7F
_UNIT = 0x10_0000
_SIZES = {b"B": 0x8000, b"S": 0x3_8000}
_PART_PAUSE, _OPENING_PAUSE, _BYTE_PAUSE = 0.1, 0.001, 20e-6


class _Failure(Exception):
    """What the copier's screen would say."""


class SimulatedDoctor:
    """Pins for `Port.wired_to`."""

    def __init__(self, seed: int = 0) -> None:
        self.files: dict[str, bytes] = {}  # as received, under their copier names
        self.units: list[bytes] = []  # the DRAM, in 8 Mbit
        self.saves = {kind: bytes(size) for kind, size in _SIZES.items()}
        self.settings = _settings([], b"", [])
        self.connected = True
        self.pull_after: int | None = None  # the cable comes out once `traffic` gets here
        self.noise = 0.0  # the chance of a flipped bit in a nibble that it sends
        self.traffic = 0  # bytes in, and nibbles out
        self.data, self.control = 0x00, 0x04
        self._random = random.Random(seed)
        self.reset()

    def reset(self) -> None:
        """Reset the SNES with R held."""
        self.error: str | None = None
        self._lines = _READY | _NO_ERROR
        self._gd6 = False
        self._opening: list[int] = []
        self._sending: Iterator[int] | None = None
        self._last_edge = 0.0
        self._program, self._buffer = self._serve(), bytearray()
        self._wanted = next(self._program)

    def status(self) -> int:
        return self._lines if self.connected else _FLOATING

    def set_data(self, value: int) -> None:
        self.data = value
        if self._sending and self.connected and (value ^ self._lines) & 0x80:
            if (nibble := next(self._sending, None)) is None:
                return self.reset()
            if self.noise and self._random.random() < self.noise:
                nibble ^= 1 << self._random.randrange(4)
            self._lines = value & 0x80 | nibble << 3
            self._count()
        return None

    def set_control(self, value: int) -> None:
        changed, self.control = self.control ^ value, value
        if not self.connected or self.error:
            return
        if changed & 0x04:
            self._opening_step()
        elif changed & 0x01 and not self._gd6:
            if value & 0x01:
                self._take()
        elif changed & 0x01 and not self._sending and self._has_waited(_BYTE_PAUSE):
            self._take()

    def _has_waited(self, pause: float) -> bool:
        """What comes quicker than the copier polls is missed."""
        last, self._last_edge = self._last_edge, time.monotonic()
        return self._last_edge - last >= pause

    def _opening_step(self) -> None:
        self._opening = [*self._opening[-3:], self.data if self._has_waited(_OPENING_PAUSE) else 0]
        if self._opening == [0xAA, 0xAA, 0x55, 0x55]:
            self.reset()
            self._gd6 = True

    def _count(self) -> None:
        self.traffic += 1
        if self.traffic == self.pull_after:
            self.connected = False

    def _take(self) -> None:
        self._buffer.append(self.data)
        self._count()
        if len(self._buffer) == self._wanted:
            data, self._buffer = bytes(self._buffer), bytearray()
            try:
                self._wanted = self._program.send(data)
            except _Failure as failure:
                self.error, self._lines = str(failure), 0  # it takes no more bytes

    def _serve(self) -> _Program:
        while True:
            tag = yield 4
            if tag == (b"GD6R" if self._gd6 else b"DSF3"):
                yield from self._load((yield 1)[0])
                self._gd6 = False
            elif tag == b"GD6W" and self._gd6:
                name = yield 11
                content = self.saves.get(name[8:9], b"")
                reply = struct.pack("<BI11s", 1, len(content), name) + content
                self._sending = iter([0, *(n for byte in reply for n in (byte & 15, byte >> 4))])
            else:
                raise _Failure("Transfer Error !")

    def _load(self, count: int) -> _Program:
        parts: list[tuple[bytes, bytes]] = []
        if not 1 <= count <= 16:
            raise _Failure("Transfer Error !")
        for index in range(count):
            ready_at = time.monotonic()
            first = yield 1
            paused = time.monotonic() - ready_at >= _PART_PAUSE
            size, name = struct.unpack("<I11s", first + (yield 14))
            if not name.startswith(b"SF"):
                raise _Failure("File Name Error !")
            if kind := name[8:9].strip():
                right = size == _SIZES.get(kind)
            else:
                body = size - 512 * (index == 0)
                right = paused and 0 < body <= _UNIT and body % 0x1_0000 == 0
            if not right:
                raise _Failure("File Size Error !")
            content = yield size
            if kind:
                self.saves[kind] = content
                self.files = self.files | {_dotted(name): content}
            else:
                parts.append((name, content))
        if parts:
            self._install(parts)

    def _install(self, parts: list[tuple[bytes, bytes]]) -> None:
        """A new game takes the place of the one before."""
        header = parts[0][1][:512]
        if not header.startswith(b"GAME DOCTOR SF 3"):
            raise _Failure("File Type Error !")
        self.units = [parts[0][1][512:], *(content for _, content in parts[1:])]
        saves = {name: content for name, content in self.files.items() if "." in name}
        self.files = saves | {_dotted(name): content for name, content in parts}
        self.settings = _settings([name for name, _ in parts], header, self.units)


def _dotted(name: bytes) -> str:
    return (name[:8].strip() + b"." + name[8:].strip()).rstrip(b".").decode("latin-1")


def _settings(names: list[bytes], header: bytes, units: list[bytes]) -> bytes:
    """The 4 KiB at $06:8000, with a slot for each DRAM unit."""
    memory = bytearray(0x1000)
    rom_header = units[0][0x7FC0:0x8000] if units else bytes(0x40)
    for slot in range(16):
        entry = bytes(0x23) + b"\x54\x53"
        if slot < len(names):
            entry = rom_header[:18].ljust(0x18) + names[slot] + bytes(2) + header[0x10:0x2B]
            memory[0x610 + slot] = slot * _UNIT // 0x8000 // 2
        entry = entry.ljust(0x40, b"\0")
        total = sum(struct.unpack("<32H", entry)) & 0xFFFF
        memory[slot * 0x42 : (slot + 1) * 0x42] = entry + struct.pack("<H", total)
    memory[0x620:0x660] = rom_header
    return bytes(memory)
