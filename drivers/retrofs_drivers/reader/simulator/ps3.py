"""The PS3 Memory Card Adaptor, as its two bulk endpoints see it."""

from retrofs_drivers.reader.simulator.slot import Slot


class SimulatedPS3Adaptor:
    def __init__(self, slot: Slot) -> None:
        self.refuses_when_empty = True  # or else it passes on the floating line's FF bytes
        self.calls_every_card_ps2 = False  # as some imitations do
        self.forges_status = False  # as others do
        self._slot = slot

    def answer(self, request: bytes, now: float) -> bytes:
        card = self._slot.card
        if request == b"\xaa\x40":
            kind = 0 if not card else 2 if card.is_ps2 or self.calls_every_card_ps2 else 1
            return bytes([0x55, kind])
        length, command = request[2:4], request[4:]
        if request[:2] != b"\xaa\x42" or int.from_bytes(length, "little") != len(command):
            return b"\x55\xaf"
        if not card and self.refuses_when_empty:
            return b"\x55\xaf"
        reply = self._slot.exchange(command, now)
        return b"\x55\x5a" + length + (reply[:-1] + b"\x47" if self.forges_status else reply)
