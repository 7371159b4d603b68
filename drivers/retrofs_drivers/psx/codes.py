"""GameShark codes: `TTaaaaaa vvvv`, a type, an address and a value."""

from collections.abc import Iterable
from dataclasses import dataclass

MAX_CODES = 40

_WRITES = {0x10, 0x11, 0x20, 0x21, 0x30, 0x80}
_SWITCHES = {0xC0, 0xC1, 0xD5, 0xD6}
_PREFIXES = {0x50, 0xC2, 0xD0, 0xD1, 0xD2, 0xD3, 0xD4, 0xE0, 0xE1, 0xE2, 0xE3}
KINDS = frozenset(_WRITES | _SWITCHES | _PREFIXES)


@dataclass(frozen=True)
class Code:
    word: int
    value: int

    def __str__(self) -> str:
        return f"{self.word:08X} {self.value:04X}"

    @property
    def kind(self) -> int:
        return self.word >> 24

    @property
    def is_supported(self) -> bool:
        return self.kind in KINDS or self.word == self.value == 0  # all zeros is a filler

    @property
    def governs_next(self) -> bool:
        """A condition, or the first half of a two-line code."""
        return self.kind in _PREFIXES


def format_codes(codes: Iterable[Code]) -> str:
    return "".join(f"{code}\n" for code in codes)
