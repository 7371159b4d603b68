"""`gs32/`: a PlayStation behind a GameShark Pro."""

import os
import re
from collections.abc import Hashable
from functools import partial

import trio

from retrofs.card.directory import CardDirectory
from retrofs.card.export import EXPORT_SUFFIX, export
from retrofs.card.save_desk import SaveDesk
from retrofs.context import Context
from retrofs.nodes.control import Action, Control, one_of
from retrofs.nodes.directory import Directory, Node
from retrofs.nodes.folder import Folder
from retrofs.nodes.memory import MemoryFile
from retrofs.nodes.text import LiveText, SizedText, status_text
from retrofs.trees.gs32.queue import ConsoleQueue
from retrofs.trees.gs32.store import ConsoleStore
from retrofs_drivers.disk.latch import StoredLatch
from retrofs_drivers.errors import BadContent
from retrofs_drivers.gs32.console import Mode
from retrofs_drivers.gs32.gameshark import GameShark
from retrofs_drivers.gs32.link import POWER_CYCLE, Timeouts
from retrofs_drivers.gs32.memory import check_writable
from retrofs_drivers.parport import Port
from retrofs_drivers.psx import memory
from retrofs_drivers.psx.codes import Code, format_codes
from retrofs_drivers.text import printable

_REGIONS = {  # and whether any of it may be written
    "ram.bin": (memory.RAM, True),
    "kernel.bin": (memory.KERNEL, False),
    "game.bin": (memory.GAME, True),
    "scratchpad.bin": (memory.SCRATCHPAD, True),
    "cartridge.bin": (memory.CARTRIDGE, False),
    "bios.bin": (memory.BIOS, False),
}
_USER = "ctl"  # the requester of a pause that was asked for


def tree(context: Context, desk: SaveDesk, device: str) -> Directory:
    if device == "sim":
        queue, children = _simulated(context)
    else:
        port = context.cleanup.enter_context(Port.open(device))
        shark = GameShark(port, latch=StoredLatch(os.path.realpath(device)))
        queue, children = ConsoleQueue(shark, context.nursery), {}
    context.cleanup.push_async_callback(queue.close)
    shark, run = queue.shark, queue.run

    async def version() -> str:
        return f"{printable(await run(shark.version))}\n"

    async def menu_codes() -> str:
        return format_codes(await run(shark.codes.menu_codes))

    async def codes_enabled() -> str:
        return f"{await run(shark.codes.is_enabled):d}\n"

    async def resync() -> None:
        await run(queue.end_burst)
        await run(shark.resync)

    commands: dict[str, Action] = {
        "pause": partial(run, shark.pause, _USER),
        "resume": partial(run, shark.resume),
        "resync": resync,
    }
    for number in shark.cards:
        store = ConsoleStore(queue, number, desk)
        children[store.label] = CardDirectory(store, desk)
        children[store.label + EXPORT_SUFFIX] = export(store, desk, with_deleted=False)
        commands[f"format {store.label}"] = store.format
    switch = {f"{on:d}": partial(run, shark.codes.set_enabled, on) for on in (True, False)}
    live = _LiveMemory(queue)
    windows = {
        name: MemoryFile(context.nursery, live, region.start, region.size, writable=writable)
        for name, (region, writable) in _REGIONS.items()
    }
    children |= {
        "status": LiveText(partial(_status, queue)),
        "version": LiveText(version),
        "mem": Folder(windows),
        "codes": _Codes(context, queue),
        "codes_enabled": Control(one_of(switch), codes_enabled),
        "menu_codes": LiveText(menu_codes),
        "ctl": Control(one_of(commands)),
    }
    return Folder(children, editable=True)


async def _status(queue: ConsoleQueue) -> str:
    """A busy console is not asked: whoever is using it has just learned its mode."""
    shark = queue.shark
    while queue.busy and shark.mode is Mode.OFFLINE:  # noqa: ASYNC110 (a thread sets these)
        await trio.sleep(0.01)
    mode = shark.mode if queue.busy else await queue.run(shark.ask_mode)
    details = {"paused": "yes" if shark.frozen else "no"}
    if progress := shark.link.progress:
        details |= progress.describe()
    if shark.link.latch.is_set() and mode is Mode.OFFLINE:
        details["warning"] = POWER_CYCLE
    return status_text(mode.name.lower(), details)


class _LiveMemory:
    reads_atomically = False
    changes = 0

    def __init__(self, queue: ConsoleQueue) -> None:
        self._shark, self._run = queue.shark, queue.run

    async def check(self, address: int) -> None:
        await self._run(self._shark.memory.read, address, 0)

    async def read(self, requester: Hashable, address: int, size: int) -> bytes:
        def read() -> bytes:
            self._shark.pause(requester)
            return self._shark.memory.read(address, size)

        return await self._run(read)

    async def write(self, requester: Hashable, address: int, data: bytes) -> None:
        def write() -> None:
            self._shark.pause(requester)
            self._shark.memory.write(address, data)

        check_writable(address, len(data))
        await self._run(write)

    async def let_go(self, requester: Hashable) -> None:
        await self._run(self._shark.resume, requester)


class _Codes(SizedText):
    writable = True

    def __init__(self, context: Context, queue: ConsoleQueue) -> None:
        super().__init__()
        self._context, self._table, self._run = context, queue.shark.codes, queue.run

    async def text(self) -> str:
        return format_codes(await self._run(self._table.read))

    async def prepare(self) -> None:
        await self._run(self._table.count)

    async def store(self, data: bytes) -> None:
        await self._run(self._load, data, False)

    async def append(self, data: bytes) -> None:
        await self._run(self._load, data, True)

    def is_plain(self, data: bytes) -> bool:
        return bool(re.fullmatch(rb"([0-9A-F]{8} [0-9A-F]{4}\n)*", data))

    def _load(self, data: bytes, appending: bool) -> None:
        from retrofs_drivers.psx.cheats import parse_cheats

        cheats = parse_cheats(data)
        for sentence in cheats.skipped:
            self._context.journal.note("gs32/codes", sentence)
        if cheats.skipped and not cheats.codes:
            raise BadContent("no cheat in this file can be loaded")

        def edit(old: list[Code]) -> list[Code]:
            new = old + cheats.codes if appending else cheats.codes
            if new[: len(old)] != old:
                text = format_codes(old).encode()
                self._context.trash.keep("lists", "overwritten", "gs32", "codes.txt", text)
            return new

        self._table.change(edit)


def _simulated(context: Context) -> tuple[ConsoleQueue, dict[str, Node]]:
    from retrofs_drivers.gs32.simulator.cartridge import SimulatedGameShark

    simulator = SimulatedGameShark()
    shark = GameShark(Port.wired_to(simulator), Timeouts(0.05, 0.05, 0.05, 0))
    queue = ConsoleQueue(shark, context.nursery)

    def switch_to(mode: Mode) -> None:
        if mode is Mode.MENU:
            simulator.cold_boot()
        elif not simulator.firmware.in_game:
            simulator.start_game()
        simulator.connected = True
        queue.end_burst()
        shark.resync()

    async def unplug() -> None:
        simulator.connected = False  # at once, even in mid-command
        await queue.run(queue.end_burst)

    async def state() -> str:
        mode = Mode.GAME if simulator.firmware.in_game else Mode.MENU
        return f"{(mode if simulator.connected else Mode.OFFLINE).name.lower()}\n"

    actions: dict[str, Action] = {
        "menu": partial(queue.run, switch_to, Mode.MENU),
        "game": partial(queue.run, switch_to, Mode.GAME),
        "offline": unplug,
    }
    return queue, {"simulator": Control(one_of(actions), state)}
