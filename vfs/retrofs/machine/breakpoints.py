"""`breakpoints`: the debugger's table, as text to edit."""

from functools import partial

import trio

from retrofs.context import Context
from retrofs.nodes.text import SizedText
from retrofs_drivers.pcsx.breakpoints import Breakpoint, format_breakpoints, parse_breakpoints
from retrofs_drivers.pcsx.client import Pcsx


class Breakpoints(SizedText):
    writable = True

    def __init__(self, context: Context, pcsx: Pcsx) -> None:
        super().__init__()
        self._pcsx, self._trash = pcsx, context.trash

    async def prepare(self) -> None:
        await self._pcsx.state()

    async def text(self) -> str:
        return format_breakpoints(await self._pcsx.breakpoints())

    async def store(self, data: bytes) -> None:
        new = parse_breakpoints(data)

        async def replace(old: list[Breakpoint]) -> list[Breakpoint]:
            if not set(old) <= set(new):
                keep = partial(self._trash.keep, "lists", "overwritten", "pcsx", "breakpoints.txt")
                await trio.to_thread.run_sync(keep, format_breakpoints(old).encode())
            return new

        await self._pcsx.change_breakpoints(replace)

    async def append(self, data: bytes) -> None:
        async def extend(old: list[Breakpoint]) -> list[Breakpoint]:
            return old + parse_breakpoints(data)

        await self._pcsx.change_breakpoints(extend)

    def is_plain(self, data: bytes) -> bool:
        return format_breakpoints(parse_breakpoints(data)).encode() == data
