"""A DexDrive with firmware 1.12, or the Nintendo 64's as far as its greeting."""

import math

from retrofs_drivers.reader.simulator.firmware import Firmware, Waiting
from retrofs_drivers.reader.simulator.slot import Slot, parity

_ARGUMENTS = {0x00: 17, 0x01: 0, 0x02: 2, 0x04: 133, 0x27: 0}
_COMPLETION, _CONFIRMATION = 0.01, 0.1


class SimulatedDexDrive(Firmware):
    baud = 38400

    def __init__(self, slot: Slot, model: bytes = b"PSX") -> None:
        self.started = False
        self._slot, self._model = slot, model
        self._greeted_at = -math.inf
        super().__init__()

    def serve(self) -> Waiting[None]:
        heard = b""
        while not heard.endswith(b"IAI"):
            heard = heard[-2:] + (yield from self.take(1))
        (command,) = yield from self.take(1)
        arguments = yield from self.take(_ARGUMENTS.get(command, 0), _COMPLETION)
        self.output += b"IAI" + self._reply(command, arguments)

    def _reply(self, command: int, arguments: bytes) -> bytes:
        if len(arguments) != _ARGUMENTS.get(command):
            return b"\x21"
        if command == 0x00:
            self._greeted_at = self.now
            return b"\x40\xa9" + self._model + b"\x46"
        if command == 0x27:
            self.started |= self.now - self._greeted_at <= _CONFIRMATION
            return b"\x21"
        if not self.started:
            return b"\x20"
        if not (card := self._slot.card) or card.is_ps2:
            return b"\x22"
        if command == 0x01:
            return b"\x23\x10" if card.unwritten else b"\x23\x00"
        if command == 0x02:
            reply = self._slot.read(arguments[::-1], self.now)
            return b"\x41" + (reply[:-1] if reply[-1] == 0x47 else reply.rstrip(b"\xff")[:128])
        address, mirrored, data = arguments[:2], arguments[2:4], arguments[4:132]
        if parity(arguments) or bytes(map(_mirror, address)) != mirrored:
            return b"\x21"
        same = card.memory[card.place_of(int.from_bytes(address, "big"))] == data
        status = self._slot.write(address, data + bytes([parity(address + data)]), self.now)
        return {0x47: b"\x29" if same else b"\x28", 0xFF: b"\x22"}.get(status, b"\x21")


def _mirror(byte: int) -> int:
    return sum((byte >> bit & 1) << 7 - bit for bit in range(8))
