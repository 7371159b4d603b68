"""The PlayStation, as searches and watches see it."""

from retrofs_drivers.psx.codes import Code
from retrofs_drivers.psx.memory import GAME, RAM, in_ram
from retrofs_drivers.ram.machine import Machine


def _freeze(address: int, data: bytes) -> list[str]:
    return [str(Code.writing(address, data))]


PLAYSTATION = Machine(ram=RAM, game=GAME, pointer_size=4, in_ram=in_ram, freeze=_freeze)
