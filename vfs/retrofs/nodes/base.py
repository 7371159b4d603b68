"""What every node is.

Nodes are cheap descriptions, looked up from the root for each request, so that none can go
stale. What must last belongs to a tree's device, or to an open handle.
"""

import errno
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from retrofs import limits
from retrofs_drivers.errors import Forbidden, Missing

if TYPE_CHECKING:
    from retrofs.nodes.document import Document

MOUNTED_AT = time.time_ns()


class Stat(NamedTuple):
    size: int = 0
    mtime_ns: int = MOUNTED_AT
    writable: bool = False
    is_directory: bool = False
    # `cp` passes the mode on, and a read-only copy of a card is one that no game can save to.
    copy_is_writable: bool = False


class Access(NamedTuple):
    writing: bool = False
    truncating: bool = False
    appending: bool = False
    nonblocking: bool = False


class Handle(ABC):
    """An open file."""

    endless = False  # a read may wait for ever

    @abstractmethod
    async def read(self, offset: int, size: int) -> bytes: ...

    async def write(self, offset: int, data: bytes) -> None:
        raise Forbidden("this file is read-only")

    async def truncate(self, size: int) -> None:
        """Ignored, unless the file has a size of its own to change."""
        return

    async def flush(self) -> None:
        """At each `close`, whose result this is. A shell closes once before it writes."""
        return

    async def sync(self) -> None:
        await self.flush()

    async def release(self) -> None:
        """After the last `close`. Nobody sees an error from here, except in the log."""
        return


class File(ABC):
    writable = False

    @abstractmethod
    async def stat(self) -> Stat: ...

    @abstractmethod
    async def open(self, access: Access) -> Handle: ...


class Directory(ABC):
    scratch_limit = limits.TEXT_FILE
    slow = False  # storing a file here takes seconds, because it goes down a cable

    async def stat(self) -> Stat:
        return Stat(writable=True, is_directory=True)

    @abstractmethod
    async def entries(self) -> Mapping[str, bool]:
        """Each name, and whether it is a directory. What cannot be listed raises."""

    @abstractmethod
    async def lookup(self, name: str) -> "Node":
        """Raises Missing."""

    def is_scratch(self, name: str) -> bool:
        """Whether a file of this name just lives in memory, until it is renamed."""
        return False

    async def document(self, name: str) -> "Document":
        """Where a file that is created or renamed to `name` gets stored."""
        raise Forbidden("files cannot be made here")

    async def remove(self, name: str) -> None:
        await self.lookup(name)  # the kernel may remember a name that has gone
        raise Forbidden("this cannot be removed")

    async def set_aside(self, name: str) -> None:
        """The file was renamed to a scratch name, as an editor does for its backup."""
        await self.remove(name)

    async def move(self, name: str, target: "Directory", new_name: str) -> None:
        """On EXDEV `mv` copies instead, and is refused if that cannot be either."""
        raise OSError(errno.EXDEV, "this can be copied but not moved")

    async def make_directory(self, name: str) -> None:
        raise Forbidden("folders cannot be made here")


Node = File | Directory


def no_such(name: str) -> Missing:
    return Missing(f"there is no {name}")
