"""Finding cheats that fight over an address."""

from collections.abc import Iterable
from dataclasses import dataclass

from retrofs_drivers.psx.codes import (
    END_OF_GATE,
    GATE,
    REPEAT,
    WRITE8,
    WRITE16,
    Code,
    repeated,
    statements,
)
from retrofs_drivers.psx.memory import RAM

# The value of each byte that is written, by the conditions under which it is and its offset.
# Writes under different conditions are no clash: that is how "L1 for this, R1 for that" is made.
Writes = dict[tuple[frozenset[Code], int], int]


@dataclass(frozen=True)
class Clash:
    owner: str
    address: int


def writes_of(codes: Iterable[Code]) -> Writes:
    writes: Writes = {}
    gate: set[Code] = set()
    for statement in statements(codes):
        match statement.action:
            case (code,) if code.kind == GATE or code == END_OF_GATE:
                gate = {code} if code.kind == GATE else set()
                continue
            case (code,) if code.kind in (WRITE8, WRITE16):
                stores = [code]
            case (code, second) if code.kind == REPEAT:
                stores = repeated(code, second)
            case _:
                continue
        conditions = frozenset(gate.union(statement.conditions))
        for store in stores:
            for n in range(store.size):
                writes[conditions, store.offset + n] = store.value >> 8 * n & 0xFF
    return writes


class Claims:
    """The bytes that the cheats so far write, and which cheat wrote each first."""

    def __init__(self) -> None:
        self._values: Writes = {}
        self._owners: dict[tuple[frozenset[Code], int], str] = {}

    def clash(self, writes: Writes) -> Clash | None:
        for place, value in writes.items():
            if self._values.get(place, value) != value:
                return Clash(self._owners[place], RAM.start + place[1])
        return None

    def add(self, owner: str, writes: Writes) -> None:
        for place in writes.keys() - self._values.keys():
            self._values[place], self._owners[place] = writes[place], owner
