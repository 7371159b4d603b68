"""`doctor/receive/`: the SRAM and the saver, fetched from the copier."""

import time
from collections.abc import Callable

from retrofs.nodes.base import Stat
from retrofs.nodes.document import Document
from retrofs.nodes.queue import WorkQueue


class Received(Document):
    """It is fetched by `open`, so that a failure comes before `cp` empties an older backup."""

    def __init__(self, queue: WorkQueue, fetch: Callable[[], bytes], size: int) -> None:
        self._queue, self._fetch, self._size = queue, fetch, size

    async def stat(self) -> Stat:
        return Stat(self._size, time.time_ns(), copy_is_writable=True)

    async def load(self) -> bytes:
        return await self._queue.run(self._fetch)
