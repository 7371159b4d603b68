"""Files made of pieces of other files. Nothing is read until it is asked for."""

import os
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Protocol

from retrofs_drivers.disk.files import is_settled, open_regular, version
from retrofs_drivers.errors import Corrupt

BLOCK = 0x8000
MBIT = 4 * BLOCK


class Readable(Protocol):
    size: int

    def read(self, offset: int, size: int) -> bytes:
        """Exactly `size` bytes, which the caller keeps within the end."""


def read_at(source: Readable, offset: int = 0, size: int | None = None) -> bytes:
    """As much of that as there is."""
    size = min(source.size - offset, source.size if size is None else size)
    return source.read(offset, size) if size > 0 else b""


class Literal:
    def __init__(self, data: bytes) -> None:
        self._data, self.size = data, len(data)

    def read(self, offset: int, size: int) -> bytes:
        return self._data[offset : offset + size]


class Zeros:
    def __init__(self, size: int) -> None:
        self.size = size

    def read(self, offset: int, size: int) -> bytes:
        return bytes(size)


class DiskFile:
    """One version of a file. It holds no descriptor, and never mixes in a later version."""

    def __init__(self, path: str, info: os.stat_result) -> None:
        self.path, self.size, self.version = path, info.st_size, version(info)
        self.mtime_ns, self.settled = info.st_mtime_ns, is_settled(info)

    def read(self, offset: int, size: int) -> bytes:
        with open_regular(self.path) as (fd, _):
            data = os.pread(fd, size, offset)
            if version(os.fstat(fd)) != self.version:
                raise Corrupt(f"{os.path.basename(self.path)} changed while it was being read")
        return data


class Window:
    def __init__(self, source: Readable, start: int, size: int | None = None) -> None:
        self._source, self._start = source, start
        self.size = max(min(source.size - start, source.size if size is None else size), 0)

    def read(self, offset: int, size: int) -> bytes:
        return self._source.read(self._start + offset, size)


class Joined:
    def __init__(self, parts: Iterable[Readable]) -> None:
        self._parts = list(parts)
        self._starts = [0, *accumulate(part.size for part in self._parts)]
        self.size = self._starts[-1]

    def read(self, offset: int, size: int) -> bytes:
        pieces, end = [], offset + size
        while offset < end:
            index = bisect_right(self._starts, offset) - 1
            stop = min(end, self._starts[index + 1])
            pieces.append(self._parts[index].read(offset - self._starts[index], stop - offset))
            offset = stop
        return b"".join(pieces)


class Reordered:
    """The source's 32 KiB blocks in another order. None is a block of zeros."""

    def __init__(self, source: Readable, order: Sequence[int | None]) -> None:
        self._source, self._order, self.size = source, order, len(order) * BLOCK

    def read(self, offset: int, size: int) -> bytes:
        pieces, end = [], offset + size
        while offset < end:
            index, within = divmod(offset, BLOCK)
            length, block = min(end - offset, BLOCK - within), self._order[index]
            piece = b"" if block is None else read_at(self._source, block * BLOCK + within, length)
            pieces.append(piece.ljust(length, b"\0"))
            offset += length
        return b"".join(pieces)
