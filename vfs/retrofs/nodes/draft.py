"""A file being written: it lives in memory until it is stored whole."""

import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import AbstractContextManager
from typing import Protocol

import trio

from retrofs.nodes.base import Access, File, Handle, Stat
from retrofs.nodes.document import Document
from retrofs_drivers.errors import RetroError, TooLarge
from retrofs_drivers.text import printable

log = logging.getLogger(__name__)

TreePath = tuple[str, ...]  # the names that lead from the top of the mount to a node


def shown(path: TreePath) -> str:
    return printable("/".join(path)) or "."


class Keeper(Protocol):
    """What a draft needs from the filesystem that it belongs to."""

    def make_room(self, size: int) -> None: ...
    def turn(self, path: TreePath) -> trio.Lock: ...
    def behind_closed_file(self, path: TreePath) -> AbstractContextManager[None]: ...
    def settle(self, draft: "Draft") -> None: ...
    def discard_if_done(self, draft: "Draft") -> None: ...
    async def keep_scratch(self, draft: "Draft") -> None: ...
    async def forget_scratch(self, draft: "Draft") -> None: ...
    async def keep_original(self, path: TreePath, document: Document, data: bytes) -> None: ...
    async def rescue(self, path: TreePath, document: Document, data: bytes) -> None: ...


class Draft(File, Handle):
    """With no `document` it is a scratch file, and only a rename stores it.

    A shell's `>` truncates, closes, and only then writes. So a draft that was merely emptied
    is stored at its release, and one that was written to is stored at each close.
    """

    writable = True

    def __init__(
        self, keeper: Keeper, path: TreePath, limit: int, document: Document | None = None
    ):
        self.path, self.document = path, document
        self.content = bytearray()
        self.opens = 0
        self.kept_as: str | None = None  # a scratch file's name in the trash
        self.unstored = False  # it was written to since it was last stored
        self.incomplete = False  # a write was refused, so it must never be stored
        self._keeper, self._limit = keeper, limit
        self._base: Callable[[], Awaitable[bytes]] | None = None  # what `content` must start from
        self._appending = self._emptied = False
        self._failure: Exception | None = None  # every close repeats it until the next write
        self._mtime_ns = time.time_ns()

    def start_from(self, document: Document, access: Access) -> None:
        """Appends are kept apart, so that two at once do not undo each other."""
        self._appending = access.appending
        self._base = None if access.appending else document.load

    async def stat(self) -> Stat:
        return Stat(len(self.content), self._mtime_ns, writable=True)

    async def open(self, access: Access) -> Handle:
        if access.truncating:
            await self.truncate(0)
        self.opens += 1
        return _Appender(self) if access.appending else self

    async def read(self, offset: int, size: int) -> bytes:
        await self._load()
        if self._appending and self.document:
            return (await self.document.load() + self.content)[offset : offset + size]
        return bytes(self.content[offset : offset + size])

    async def write(self, offset: int | None, data: bytes) -> None:
        """With no offset, at the end."""
        await self._load()
        if offset is None or self._appending:
            offset = len(self.content)
        self._grow(offset + len(data))
        self.content[offset : offset + len(data)] = data
        self._touch()

    async def truncate(self, size: int) -> None:
        if size == 0:
            self.content.clear()
            self.kept_as = None  # what is overwritten stays in the trash
            self._base = self._failure = None
            self._emptied = True
            self._appending = self.incomplete = self.unstored = False
            return
        await self._load()
        if self._appending and self.document:
            self.content[:0], self._appending = await self.document.load(), False
        self._grow(size)
        del self.content[size:]
        self._touch()

    async def flush(self) -> None:
        """If another `close` of the same file is storing it, this one shares the result."""
        if self.document:
            async with self._keeper.turn(self.path):
                if self.unstored:
                    await self._store(self.document, self.path)
                elif self._failure:
                    raise self._failure
        elif self.unstored and not self.incomplete:
            await self._keeper.keep_scratch(self)

    async def sync(self) -> None:
        self.unstored |= self._emptied
        await self.flush()

    async def release(self) -> None:
        self.opens -= 1
        try:
            if self.document and not self.opens:
                self._keeper.settle(self)
                if (self.unstored or self._emptied) and not self.incomplete:
                    with self._keeper.behind_closed_file(self.path):
                        await self.sync()
        finally:
            self._keeper.discard_if_done(self)

    async def store_as(self, document: Document, path: TreePath) -> None:
        """For a rename. A writer that still has it open goes on writing to `document`."""
        async with self._keeper.turn(path):
            await self._store(document, path)
        await self._keeper.forget_scratch(self)
        self._keeper.settle(self)
        self.path, self.document = path, document
        self._keeper.discard_if_done(self)

    async def _store(self, document: Document, path: TreePath) -> None:
        """What cannot be stored goes to the trash."""
        if self.incomplete:
            raise TooLarge("a part of this file did not fit, so none of it was stored")
        data, self.unstored, self._emptied = bytes(self.content), False, False
        log.info("storing %s, %d bytes", shown(path), len(data))
        try:
            if self._appending:
                self.content.clear()
                await document.append(data)
            else:
                await document.store(data)
                await self._keeper.keep_original(path, document, data)
        except Exception as error:
            self._failure = error
            await self._keeper.rescue(path, document, data)
            raise
        finally:
            if self.document:
                self._keeper.settle(self)

    async def _load(self) -> None:
        if self._base is not None:
            content = await self._base()
            if self._base is not None:  # unless another request got there meanwhile
                self.content, self._base = bytearray(content), None

    def _grow(self, size: int) -> None:
        if (extra := size - len(self.content)) <= 0:
            return
        try:
            if size > self._limit:
                raise TooLarge(f"a file here is {self._limit} bytes at most")
            self._keeper.make_room(extra)
        except RetroError:
            self.incomplete = self.unstored = True
            raise
        self.content += bytes(extra)

    def _touch(self) -> None:
        self.unstored, self._failure, self._mtime_ns = True, None, time.time_ns()


class _Appender(Handle):
    """A draft opened with O_APPEND. The kernel's offset comes from a size that may be stale."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft

    async def read(self, offset: int, size: int) -> bytes:
        return await self._draft.read(offset, size)

    async def write(self, offset: int, data: bytes) -> None:
        await self._draft.write(None, data)

    async def truncate(self, size: int) -> None:
        await self._draft.truncate(size)

    async def flush(self) -> None:
        await self._draft.flush()

    async def sync(self) -> None:
        await self._draft.sync()

    async def release(self) -> None:
        await self._draft.release()
