"""Read-only tests of real hardware, whose output is all that a bug report needs."""

import os
import time
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from retrofs_drivers.disk.latch import StoredLatch
from retrofs_drivers.doctor.copier import GameDoctor
from retrofs_drivers.doctor.simulator import SimulatedDoctor
from retrofs_drivers.errors import NoCard, RetroError
from retrofs_drivers.gs32.console import Mode
from retrofs_drivers.gs32.gameshark import GameShark
from retrofs_drivers.gs32.saves import ConsoleCard
from retrofs_drivers.gs32.simulator.cartridge import SimulatedGameShark
from retrofs_drivers.parport import S3, S7, Port
from retrofs_drivers.psx.memory import BIOS, KERNEL, SCRATCHPAD

OK, NOTE, FAIL = "ok", "note", "FAIL"

_TABLE_AREA = 0x9F04_0150
_Claimed = tuple[str, Port] | None  # None stands for the simulator


class Finding(NamedTuple):
    level: str
    sentence: str
    remedy: str = ""


def gameshark(claimed: _Claimed) -> Iterator[Finding]:
    port = claimed[1] if claimed else Port.wired_to(SimulatedGameShark())
    shark = GameShark(port, latch=StoredLatch(os.path.realpath(claimed[0])) if claimed else None)
    yield Finding(OK, f"at rest, the status lines read {port.read_status():02X}")
    yield (link := _step("link", lambda: _mode(shark)))
    if link.level == FAIL:
        return
    if shark.mode is Mode.MENU:
        yield _step("version", shark.version)
        for number, card in shark.cards.items():
            yield _step(f"card {number}", partial(_card, card))
        yield Finding(NOTE, "run this again in a game, to test memory and codes")
        return
    for name, start in (
        ("RAM", KERNEL.start),
        ("scratchpad", SCRATCHPAD.start),
        ("BIOS", BIOS.start),
    ):
        yield _step(name, partial(_timed, partial(shark.memory.read, start, 1024)))
    yield _step("active codes", lambda: str(shark.codes.count()))
    yield _step(f"at {_TABLE_AREA:08X}", lambda: shark.memory.read(_TABLE_AREA, 48).hex(" ", 4))
    yield Finding(NOTE, "run this again at the menu after power-on, to test the version and cards")


def game_doctor(claimed: _Claimed) -> Iterator[Finding]:
    port = claimed[1] if claimed else Port.wired_to(SimulatedDoctor())
    copier, status = GameDoctor(port), port.read_status()
    if status & (S7 | S3) != S7 | S3:
        remedy = "check the cable, and hold R while resetting the SNES for link mode"
        yield Finding(FAIL, f"the copier is not ready: the status lines read {status:02X}", remedy)
        return
    yield Finding(OK, f"the copier is ready: the status lines read {status:02X}")
    yield _step("fetching SRAM (an SF3 cannot)", partial(_timed, copier.receive_sram))


def _step(name: str, test: Callable[[], str]) -> Finding:
    try:
        return Finding(OK, f"{name}: {test()}")
    except RetroError as error:
        return Finding(NOTE if isinstance(error, NoCard) else FAIL, f"{name}: {error}")


def _mode(shark: GameShark) -> str:
    shark.probe()
    return (
        f"Enter was answered with {shark.link.greeting}, and the mode is {shark.mode.name.lower()}"
    )


def _card(card: ConsoleCard) -> str:
    entries = card.entries()
    listing = f"{len(entries)} saves, of sizes {[entry.size for entry in entries]}"
    readable = [entry for entry in entries if not entry.damage]
    if not readable:
        return listing
    smallest = min(readable, key=lambda entry: entry.size)
    return f"{listing}; the smallest: {_timed(lambda: card.read(smallest.ref).data)}"


def _timed(fetch: Callable[[], bytes]) -> str:
    started = time.monotonic()
    data = fetch()
    elapsed = time.monotonic() - started
    return f"{len(data)} bytes in {elapsed:.2f} s: {data[:4].hex()}..., CRC {zlib.crc32(data):08X}"
