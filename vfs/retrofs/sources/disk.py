"""The queue for a tree's work on the host's disks."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from retrofs.nodes.queue import WorkQueue
from retrofs_drivers.disk.files import WouldWait, cached_only
from retrofs_drivers.disk.mounts import is_on_local_disk

T = TypeVar("T")


class DiskQueue(WorkQueue):
    def __init__(self) -> None:
        super().__init__(at_once=8)

    async def read(self, paths: Iterable[str], call: Callable[[], T]) -> T:
        """Like `run`, for a call that only reads these files.

        A thread costs more than the rest of a request, so the page cache is tried from here.
        """
        if all(map(is_on_local_disk, paths)):
            with suppress(WouldWait), cached_only():
                return call()
        return await self.run(call)
