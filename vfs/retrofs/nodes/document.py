"""Files that are read whole when opened, and stored whole when closed."""

from abc import abstractmethod

from retrofs import limits
from retrofs.nodes.base import Access, File, Handle, Stat
from retrofs.state.trash import Pool
from retrofs_drivers.errors import Forbidden


class Snapshot(Handle):
    def __init__(self, content: bytes) -> None:
        self._content, self.size = content, len(content)

    async def read(self, offset: int, size: int) -> bytes:
        return self._content[offset : offset + size]


class Document(File):
    """Opening one for writing starts a `Draft`, which calls `store` or `append`."""

    limit = limits.TEXT_FILE
    staged = True

    @abstractmethod
    async def load(self) -> bytes: ...

    async def stat(self) -> Stat:
        return Stat(len(await self.load()), writable=self.writable)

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


class Fixed(Document):
    """Read-only content that is at hand. It is there to be copied and used."""

    def __init__(self, content: bytes, mtime_ns: int) -> None:
        self._content, self._mtime_ns = content, mtime_ns

    async def load(self) -> bytes:
        return self._content

    async def stat(self) -> Stat:
        return Stat(len(self._content), self._mtime_ns, copy_is_writable=True)
