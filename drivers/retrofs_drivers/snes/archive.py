"""The members of a .zip, as files that are unpacked only as far as they are read."""

import functools
import io
import sys
import zipfile
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from retrofs_drivers.errors import BadContent, Corrupt
from retrofs_drivers.snes.extents import Literal, Readable, Store, Wanted
from retrofs_drivers.zip_faults import ZIP_FAULTS

MAGIC = b"PK\3\4"
MAX_MEMBERS = 64
_MAX_DIRECTORY = 1 << 17  # zipfile reads it in one go, and makes an object of each entry
_TOO_MANY = f"this zip file has over {MAX_MEMBERS} members; one ROM is expected"
_HEAD = 0x10200  # holds any header but an ExHiROM's


class _Stream(io.RawIOBase):
    def __init__(self, source: Readable, largest_read: int) -> None:
        self._source, self._largest_read, self._at = source, largest_read, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = max((0, self._at, self._source.size)[whence] + offset, 0)
        return self._at

    def read(self, size: int = -1) -> bytes:
        if size > self._largest_read:
            raise BadContent(_TOO_MANY)
        data = self._source.read(self._at, None if size < 0 else size)
        self._at += len(data)
        return data


@contextmanager
def _opened(archive: Readable, largest_read: int = sys.maxsize) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(_Stream(archive, largest_read)) as opened:
            yield opened
    except ZIP_FAULTS as error:
        raise Corrupt(f"this zip file is damaged or locked: {error}") from None


class Member(Store):
    def __init__(self, archive: Readable, info: zipfile.ZipInfo) -> None:
        self.name, self.size = info.filename.rpartition("/")[2], info.file_size
        self._archive, self._info = archive, info

    def identity(self) -> Hashable:
        whole = self._archive.identity() if isinstance(self._archive, Store) else None
        return whole and (whole, self._info.header_offset)

    def fill(self, wanted: Wanted) -> None:
        in_head = all(offset + len(buffer) <= _HEAD for offset, buffer in wanted)
        Literal(_head(self) if in_head else _whole(self)).fill(wanted)

    def unpack(self, size: int) -> bytes:
        # The other methods cannot be told to stop at a size.
        if self._info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise BadContent("this zip file is not packed with deflate; unpack it first")
        with _opened(self._archive) as archive, archive.open(self._info) as member:
            data = member.read(size)
        if len(data) != size:
            raise Corrupt("this zip file is cut off")
        return data


@functools.lru_cache(maxsize=8)
def _head(member: Member) -> bytes:
    return member.unpack(min(member.size, _HEAD))


@functools.lru_cache(maxsize=3)
def _whole(member: Member) -> bytes:
    return member.unpack(member.size)


def members(archive: Readable) -> list[Member]:
    """Raises Corrupt and BadContent."""
    with _opened(archive, _MAX_DIRECTORY) as opened:
        infos = [info for info in opened.infolist() if not info.filename.endswith("/")]
    if len(infos) > MAX_MEMBERS:
        raise BadContent(_TOO_MANY)
    return [Member(archive, info) for info in infos]
