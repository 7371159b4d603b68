"""PS1CardLink 1.0 and 1.1, running on a console. It never times out."""

from retrofs_drivers.reader.simulator.firmware import Firmware, Waiting
from retrofs_drivers.reader.simulator.slot import Slot, parity


class SimulatedPS1CardLink(Firmware):
    def __init__(self, slots: list[Slot], version: int = 0x11) -> None:
        self.baud = 115200 if version >= 0x11 else 38400
        self.active = 0  # the pad can change this
        self._slots, self._version = slots, version
        super().__init__()

    def serve(self) -> Waiting[None]:
        (command,) = yield from self.take(1)
        if command == 0xA0:
            self.output += b"PS1CLNK"
        elif command == 0xA1:
            self.output.append(self._version)
        elif command == 0xA2:
            address = yield from self.take(2)
            reply = self._slots[self.active].read(address, self.now)
            self.output += reply[:128] + bytes([parity(address + reply[:128]), reply[-1]])
        elif command == 0xA3:
            sent = yield from self.take(131)
            slot = self._slots[self.active]
            self.output.append(0x4E if parity(sent) else slot.write(sent[:2], sent[2:], self.now))
        elif command == 0xA4 and self._version >= 0x11:
            self.active = min((yield from self.take(1))[0], 1)
        else:
            self.output.append(0xE0)
