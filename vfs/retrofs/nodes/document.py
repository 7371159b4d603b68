"""Files that are read whole when opened, and stored whole when closed."""

import zlib
from abc import abstractmethod
from collections.abc import Awaitable, Callable

from retrofs import limits
from retrofs.nodes.base import Access, File, Handle, Stat
from retrofs.state.trash import Pool
from retrofs_drivers.errors import Forbidden

_EPOCH_1995 = 788_918_400


def mtime_of(content: bytes) -> int:
    """A date between 1995 and 2012 that stands for the content, in nanoseconds.

    Saves carry no date, and rsync skips what has the same size and mtime. This needs no
    memory of earlier mounts or cards. The seconds are even, which FAT can store.
    """
    return (_EPOCH_1995 + 2 * (zlib.crc32(content) >> 4)) * 1_000_000_000


class Snapshot(Handle):
    def __init__(self, content: bytes) -> None:
        self._content, self.size = content, len(content)

    async def read(self, offset: int, size: int) -> bytes:
        return self._content[offset : offset + size]


class Document(File):
    """Opening one for writing starts a `Draft`, which calls `store` or `append`."""

    limit = limits.TEXT_FILE
    staged = True
    copy_is_writable = False

    @abstractmethod
    async def load(self) -> bytes: ...

    async def stat(self) -> Stat:
        content = await self.load()
        return Stat(
            len(content), mtime_of(content), self.writable, copy_is_writable=self.copy_is_writable
        )

    async def open(self, access: Access) -> Handle:
        return Snapshot(await self.load())

    async def prepare(self) -> None:
        """Fail now if storing is sure to: shells report an error from open, but not from close."""
        if not self.writable:
            raise Forbidden("this file is read-only")

    async def store(self, data: bytes) -> None:
        raise Forbidden("this file is read-only")

    async def append(self, data: bytes) -> None:
        await self.store(await self.load() + data)

    def pool_for_original(self, data: bytes) -> Pool | None:
        """Where in the trash to keep a stored file that cannot be read back as it came.

        `mv` deletes its source as soon as we accept it.
        """
        return None

    def has_landed_elsewhere(self) -> bool:
        """Whether the file that was just stored is to be found only under other names."""
        return False

    def salvage(self, data: bytes) -> list[tuple[str, bytes]]:
        """What is worth more than junk in content that was not stored, as named files."""
        return []


class Generated(Document):
    """Read-only, with its exact size."""

    def __init__(
        self, content: Callable[[], Awaitable[bytes]], *, copy_is_writable: bool = False
    ) -> None:
        self._content, self.copy_is_writable = content, copy_is_writable

    @classmethod
    def of(cls, data: bytes) -> "Generated":
        """For a save or a ROM, which is there to be copied and used."""

        async def content() -> bytes:
            return data

        return cls(content, copy_is_writable=True)

    async def load(self) -> bytes:
        return await self._content()
