"""`codes`: the list that the cartridge applies at every frame."""

import re

from retrofs.context import Context
from retrofs.nodes.text import SizedText
from retrofs.trees.gs32.queue import ConsoleQueue
from retrofs_drivers.errors import BadContent
from retrofs_drivers.psx.codes import Code, format_codes


class Codes(SizedText):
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
