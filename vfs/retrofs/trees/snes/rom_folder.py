"""One ROM's folder: every form of it, computed on demand and never written to disk."""

import os
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from functools import partial

from retrofs.context import Context
from retrofs.nodes.base import Stat
from retrofs.nodes.directory import Directory, Node, no_such
from retrofs.nodes.document import Document, Generated
from retrofs.nodes.folder import Computed, Folder
from retrofs.nodes.view import Unavailable, View
from retrofs.sources.disk import DiskQueue
from retrofs.sources.mirror import Source
from retrofs_drivers.disk.atomic import update_file
from retrofs_drivers.errors import Busy, Corrupt, Forbidden, RetroError
from retrofs_drivers.snes import doctorheader, names, sram, words
from retrofs_drivers.snes.doctorheader import DoctorHeader
from retrofs_drivers.snes.extents import MBIT, DiskFile, Literal, Readable
from retrofs_drivers.snes.floppy import floppy
from retrofs_drivers.snes.rom import Rom
from retrofs_drivers.snes.sources import MAX_SOURCE

_SRAM = "sram.b00"


def _header_toml(rom: Rom) -> Readable:
    from retrofs_drivers.snes import header_toml

    return Literal(header_toml.render(rom).encode())


def _edited_toml(data: bytes, rom: Rom) -> DoctorHeader:
    from retrofs_drivers.snes import header_toml

    return header_toml.parse(data, rom)


def _map_txt(rom: Rom) -> Readable:
    sizes = None if rom.incomplete else rom.part_sizes
    return Literal(words.map_text(rom.doctor_header, sizes).encode())


_FILES: dict[str, Callable[[Rom], Readable]] = {
    "header.toml": _header_toml,
    "header.bin": lambda rom: Literal(rom.doctor_header.build()),
    "map.txt": _map_txt,
    "bus.bin": lambda rom: rom.bus,
    "rom.sfc": lambda rom: rom.plain,
}
_EDITS: dict[str, Callable[[bytes, Rom], DoctorHeader]] = {
    "header.toml": _edited_toml,
    "header.bin": lambda data, _: DoctorHeader.parse(data),
}
# With the extension of the files in each.
_FOLDERS: dict[str, tuple[str, Callable[[Rom], Mapping[str, Readable]]]] = {
    "gd3": ("", lambda rom: {rom.doctor_name: rom.doctor_image}),
    "split": (".078", lambda rom: rom.parts),
    "floppies": (".img", lambda rom: {n: floppy(n, "078", part) for n, part in rom.parts.items()}),
}


class LoadedRom:
    """One version of a source, and the views of it that have been asked for."""

    def __init__(self, rom: Rom, files: list[DiskFile]) -> None:
        self.rom, self.paths = rom, [file.path for file in files]
        self.mtime_ns = max(file.mtime_ns for file in files)
        self.views: dict[str, Mapping[str, Readable | Corrupt]] = {}

    def build(self, name: str) -> None:
        """Blocks."""
        extension, make = _FOLDERS.get(name) or ("", lambda rom: {name: _FILES[name](rom)})
        try:
            self.views[name] = {stem + extension: view for stem, view in make(self.rom).items()}
        except Corrupt as error:
            stem = name if name in _FILES else names.stem(self.rom.name, self.rom.body.size // MBIT)
            self.views[name] = {stem + extension: error}


class RomFolder(Directory):
    def __init__(
        self,
        context: Context,
        disk: DiskQueue,
        source: Source,
        load: Callable[[], Awaitable[LoadedRom]],
        sibling: Callable[[str], DiskFile | None],
    ) -> None:
        self.context, self.disk, self.source, self.load = context, disk, source, load
        self._sibling = sibling

    async def entries(self) -> Mapping[str, bool]:
        saved = {_SRAM: False} if await self.disk.run(self._srm) else {}
        return dict.fromkeys(_FILES, False) | dict.fromkeys(_FOLDERS, True) | saved

    async def lookup(self, name: str) -> Node:
        if name in _FOLDERS:
            return Computed(partial(self._nodes, name))
        if name in _FILES:
            return (await self._nodes(name))[name]
        if name == _SRAM and (node := await self.disk.run(self._sram)):
            return node
        raise no_such(name)

    def is_scratch(self, name: str) -> bool:
        return name not in (*_FILES, *_FOLDERS, _SRAM)

    async def document(self, name: str) -> Document:
        headers = await self._nodes(name) if name in _EDITS else {}
        return await Folder(headers).document(name)

    async def set_aside(self, name: str) -> None:
        """An editor's backup is a copy; the header itself is always there."""

    async def _nodes(self, name: str) -> dict[str, Node]:
        loaded = await self.load()
        if name not in loaded.views:
            await self.disk.run(loaded.build, name)
        return {name: self._node(loaded, name, view) for name, view in loaded.views[name].items()}

    def _node(self, loaded: LoadedRom, name: str, view: Readable | Corrupt) -> Node:
        if isinstance(view, Corrupt):
            return Unavailable(Corrupt(*view.args))
        if name in _EDITS:
            return _Header(self, loaded, name, view.read())

        async def read(offset: int, size: int) -> bytes:
            piece = partial(view.read, offset, size)
            return await (
                self.disk.run(piece) if loaded.rom.zipped else self.disk.read(loaded.paths, piece)
            )

        return View(Stat(view.size, loaded.mtime_ns, copy_is_writable=name != "map.txt"), read)

    def _srm(self) -> DiskFile | None:
        stem = os.path.splitext(self.source.name)[0]
        return self._sibling(f"{stem}.srm") or self._sibling(f"{stem}.SRM")

    def _sram(self) -> Node | None:
        if not (file := self._srm()):
            return None
        try:
            return Generated.of(sram.for_copier(file.read(0, 2 * sram.SRAM_SIZE)))
        except RetroError as error:
            return Unavailable(error)


class _Header(Document):
    def __init__(self, folder: RomFolder, loaded: LoadedRom, name: str, content: bytes) -> None:
        self._folder, self._loaded, self._name, self._content = folder, loaded, name, content
        self.writable = loaded.rom.stored_header is not None and not loaded.rom.zipped

    async def stat(self) -> Stat:
        return Stat(len(self._content), self._loaded.mtime_ns, self.writable)

    async def load(self) -> bytes:
        return self._content

    async def prepare(self) -> None:
        if not self.writable:
            image = "NAME"
            with suppress(Corrupt):
                image = await self._folder.disk.run(lambda: self._loaded.rom.doctor_name)
            raise Forbidden(
                f"only a Game Doctor file has a header to edit: copy gd3/{image} "
                "among your ROMs, and edit that one's"
            )

    async def store(self, data: bytes) -> None:
        await self._folder.disk.run(self._store, data)

    def _store(self, data: bytes) -> None:
        source, trash = self._folder.source, self._folder.context.trash
        header = _EDITS[self._name](data, self._loaded.rom).build()

        def change(file: bytes) -> bytes:
            old = file[: doctorheader.SIZE]
            if not old.startswith(doctorheader.MAGIC):
                raise Busy("another program has replaced the source meanwhile")
            if old != header:
                trash.keep("removed", "overwritten", source.name, "header.bin", old)
            return header + file[doctorheader.SIZE :]

        def rescue(file: bytes) -> None:
            trash.keep("removed", "displaced", "rom", source.name, file)

        update_file(source.path, change, limit=MAX_SOURCE, rescue=rescue)
