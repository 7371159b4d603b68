"""`pcsx/`: a running emulator's memory and debugger."""

import re
from collections import deque
from collections.abc import Hashable, Mapping
from functools import partial

import trio

from retrofs.context import Context
from retrofs.nodes.control import Action, Control, one_of
from retrofs.nodes.directory import Directory, Node, no_such
from retrofs.nodes.folder import Folder
from retrofs.nodes.memory import MemoryFile
from retrofs.nodes.stream import Stream
from retrofs.nodes.text import LiveText, SizedText, status_text
from retrofs_drivers.errors import BadContent, Offline
from retrofs_drivers.pcsx.breakpoints import format_breakpoints, parse_breakpoints
from retrofs_drivers.pcsx.client import MAX_STEPS, Pcsx
from retrofs_drivers.pcsx.execution import State
from retrofs_drivers.pcsx.registers import FILES, format_registers, parse_registers
from retrofs_drivers.psx import memory
from retrofs_drivers.text import printable

_REGIONS = {"ram.bin": memory.RAM, "kernel.bin": memory.KERNEL, "game.bin": memory.GAME}
_Values = dict[str, int]
_PAGE = 32  # instructions
_ADDRESS = re.compile(r"(0[xX])?[0-9A-Fa-f]{1,8}")


def tree(context: Context, host: str, port: int) -> Directory:
    def on_event(event: int | Offline) -> None:
        events.publish(event if isinstance(event, Offline) else f"break {event:08X}")

    pcsx = Pcsx(context.nursery, host, port, on_event=on_event)
    context.cleanup.push_async_callback(pcsx.aclose)
    events = Stream(pcsx.state)

    async def status() -> str:
        details = {"debugger": f"{host}:{port}"}
        try:
            return status_text((await pcsx.state()).name.lower(), details)
        except Offline as error:
            context.journal.note("pcsx/status", str(error))
            return status_text("offline", details | {"reason": str(error)})

    async def version() -> str:
        emulator, protocol = map(printable, await pcsx.versions())
        return status_text(f"PCSX {emulator}", {"protocol": protocol})

    async def pc() -> str:
        return format_registers({"pc": await pcsx.pc()})

    live = _LiveMemory(pcsx)
    windows = {
        name: MemoryFile(context.nursery, live, region.start, region.size, writable=True)
        for name, region in _REGIONS.items()
    }
    registers = {name: _Registers(pcsx, name) for name in FILES}
    children: dict[str, Node] = {
        "status": LiveText(status),
        "version": LiveText(version),
        "mem": Folder(windows),
        "regs": Folder({"pc": LiveText(pc), **registers}, editable=True),
        "breakpoints": _Breakpoints(context, pcsx),
        "disasm": _Disassembly(pcsx),
        "events": events,
        "ctl": Control(partial(_command, pcsx)),
    }
    return Folder(children, editable=True)


def _command(pcsx: Pcsx, line: str) -> Action:
    if match := re.fullmatch(r"step(?:\s+([0-9]{1,12}))?", line, re.IGNORECASE):
        if not 1 <= (count := int(match[1] or 1)) <= MAX_STEPS:
            raise BadContent(f"a step is 1 to {MAX_STEPS} instructions")
        return partial(pcsx.step, count)
    actions: dict[str, Action] = {
        "pause": pcsx.pause,
        "resume": pcsx.resume,
        "reset": pcsx.reset,
        "soft-reset": partial(pcsx.reset, soft=True),
    }
    return one_of(actions, more="step [N]")(line)


class _LiveMemory:
    reads_atomically = True

    def __init__(self, pcsx: Pcsx) -> None:
        self._pcsx = pcsx

    @property
    def changes(self) -> int:
        return self._pcsx.changes

    async def check(self, address: int) -> None:
        await self._pcsx.state()

    async def read(self, requester: Hashable, address: int, size: int) -> bytes:
        return await self._pcsx.read(address, size)

    async def write(self, requester: Hashable, address: int, data: bytes) -> None:
        await self._pcsx.write(address, data, requester)

    async def let_go(self, requester: Hashable) -> None:
        await self._pcsx.let_go(requester)


class _Editable(SizedText):
    writable = True

    def __init__(self, pcsx: Pcsx) -> None:
        super().__init__()
        self._pcsx = pcsx

    async def prepare(self) -> None:
        await self._pcsx.state()


class _Registers(_Editable):
    """The CPU moves on while a user edits, so a whole file is compared with what was read."""

    def __init__(self, pcsx: Pcsx, name: str) -> None:
        super().__init__(pcsx)
        self._name, self._file = name, FILES[name]
        self._seen: deque[_Values] = deque(maxlen=64)  # the newest first
        self._last_edit: tuple[_Values, _Values] = {}, {}  # before and after

    async def measure(self) -> tuple[int, int]:
        """Reading them takes half a second, but every line has a fixed width."""
        size = len(format_registers(dict.fromkeys(self._file.names, 0)))
        if await self._pcsx.state() is State.PAUSED:
            return size, self.date.of(self._pcsx.changes)
        return size, self.date.while_changing()

    async def text(self) -> str:
        self._seen.appendleft(await self._pcsx.registers(self._name))
        return format_registers(self._seen[0])

    async def store(self, data: bytes) -> None:
        given = parse_registers(self._file, data)
        if len(given) * 2 <= len(self._file.names) or not self._seen:
            await self._set(given)  # a few lines are meant as they stand
            return
        base = await self._base_of(given)
        await self._set(_changes(base, given))
        self._last_edit = base, base | given
        self._seen.appendleft(base | given)

    async def _base_of(self, given: _Values) -> _Values:
        """The text that the user edited: the closest, as others may have read the file since."""
        base = min(self._seen, key=lambda seen: len(_changes(seen, given)))
        if _changes(base, given) or base is self._seen[0]:
            return base
        # It is an older text, unchanged: an undo, a step back, or a needless save.
        if await self._pcsx.state() is State.PAUSED:
            return self._seen[0]
        return self._last_edit[1] if base == self._last_edit[0] else base

    async def append(self, data: bytes) -> None:
        await self._set(parse_registers(self._file, data))

    async def _set(self, values: _Values) -> None:
        if values:
            await self._pcsx.set_registers(self._name, values)


def _changes(before: _Values, after: _Values) -> _Values:
    return {name: value for name, value in after.items() if before[name] != value}


class _Breakpoints(_Editable):
    def __init__(self, context: Context, pcsx: Pcsx) -> None:
        super().__init__(pcsx)
        self._trash = context.trash

    async def text(self) -> str:
        return format_breakpoints(await self._pcsx.breakpoints())

    async def store(self, data: bytes) -> None:
        new, old = parse_breakpoints(data), await self._pcsx.breakpoints()
        if not set(old) <= set(new):
            keep = partial(self._trash.keep, "lists", "overwritten", "pcsx", "breakpoints.txt")
            await trio.to_thread.run_sync(keep, format_breakpoints(old).encode())
        await self._pcsx.set_breakpoints(new)

    def is_plain(self, data: bytes) -> bool:
        return format_breakpoints(parse_breakpoints(data)).encode() == data

    async def append(self, data: bytes) -> None:
        new = parse_breakpoints(data)
        await self._pcsx.set_breakpoints(await self._pcsx.breakpoints() + new)


class _Disassembly(Directory):
    """Every hex address is a file here, though only `pc` is listed."""

    def __init__(self, pcsx: Pcsx) -> None:
        self._pcsx = pcsx

    async def entries(self) -> Mapping[str, bool]:
        return {"pc": False}

    async def lookup(self, name: str) -> Node:
        if name != "pc" and not _ADDRESS.fullmatch(name):
            raise no_such(name)

        async def page() -> str:
            address = await self._pcsx.pc() if name == "pc" else int(name, 16)
            return await self._pcsx.disassemble(address, _PAGE)

        return LiveText(page)
