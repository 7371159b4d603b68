"""Changing a file that exists once, while other programs may be changing it too.

The file is always wholly old or wholly new. Other retrofs processes are kept out by a lock
on the folder. Emulators take no lock, so we wait until none has the file open for writing,
start again if it changed under us, and look at what our rename displaced.
"""

import ctypes
import errno
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from retrofs_drivers.disk.files import read_whole, sync_folder, synced_file
from retrofs_drivers.disk.locks import await_writers, locked
from retrofs_drivers.disk.ownership import copy_ownership
from retrofs_drivers.errors import BadContent, Busy, Forbidden, TooLarge

PENDING = ".retrofs-pending"  # how the name of a version starts until it is complete
_ATTEMPTS = 50
_LARGEST_KEPT = 32 << 20
_LEFT_OVER_AFTER = 3600  # seconds
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2

_swept: set[str] = set()  # folders


def create_file(path: str, data: bytes) -> None:
    """Make a file appear whole. Raises FileExistsError."""
    with _changing(os.path.dirname(path)) as pending:
        if os.path.lexists(path):
            raise FileExistsError(errno.EEXIST, "a file of that name is already there", path)
        with synced_file(pending, 0o666) as file:
            file.write(data)
        try:
            os.rename(pending, path)
        except (FileNotFoundError, PermissionError) as error:  # as FAT drivers put it
            raise OSError(errno.EINVAL, "its disk does not take this name", path) from error


def replace_empty_folder(path: str, data: bytes) -> None:
    """Make a file appear whole where an empty folder is. Raises OSError if it is not empty."""
    with _changing(os.path.dirname(path)) as pending:
        with synced_file(pending, 0o666) as file:
            file.write(data)
        os.rmdir(path)
        os.rename(pending, path)


def move_file(old: str, new: str, keep: Callable[[bytes], None] | None) -> None:
    """Rename a file or folder. Only with `keep`, which gets the content, is a file replaced."""
    with _changing(os.path.dirname(new)) as pending:
        if os.path.lexists(new) and not keep:
            raise FileExistsError(errno.EEXIST, "a file of that name is already there", new)
        if os.path.islink(old) and os.path.realpath(old) == os.path.realpath(new):
            raise BadContent("this is a link to that very card, so it cannot take its place")
        if keep and os.path.isfile(new):
            keep(_read_idle(new, _LARGEST_KEPT))
        if os.path.islink(old) and os.path.dirname(old) != os.path.dirname(new):
            os.symlink(os.path.realpath(old), pending)  # a relative one would lead astray there
            os.rename(pending, new)
            os.unlink(old)
        else:
            os.rename(old, new)
    sync_folder(os.path.dirname(old))


def remove_file(path: str, keep: Callable[[bytes], None]) -> None:
    """`keep` gets the content first, and stops the removal if it raises."""
    with _changing(os.path.dirname(path)):
        keep(_read_idle(path, _LARGEST_KEPT))
        os.unlink(path)


def update_file(
    path: str, change: Callable[[bytes], bytes], *, limit: int, rescue: Callable[[bytes], None]
) -> None:
    """Replace the content with `change(content)`, keeping mode, owner and symlinks.

    `change` may be called more than once. `rescue` gets the version of another program that
    was written too late to build on. Raises Busy, Forbidden, TooLarge and OSError.
    """
    path = os.path.realpath(path)
    with _changing(os.path.dirname(path)) as pending:
        for _ in range(_ATTEMPTS):
            old = _read_idle(path, limit)
            if not os.access(path, os.W_OK):
                raise Forbidden(f"{os.path.basename(path)} is read-only on the disk: chmod u+w it")
            if (new := change(old)) == old:
                return
            with synced_file(pending, 0o600) as file:
                copy_ownership(path, file.fileno())
                file.write(new)
            if _read_idle(path, limit) != old:
                os.unlink(pending)
                continue
            if not _exchange(pending, path):
                os.rename(pending, path)
                return
            await_writers(pending)
            if (displaced := read_whole(pending, limit)) != old:
                rescue(displaced)
            return
    raise Busy("another program keeps rewriting the file; nothing was changed")


@contextmanager
def _changing(folder: str) -> Iterator[str]:
    """Lock the folder and yield the path for a new version. Sync the folder afterwards.

    The path is never used twice, so that even a lock that fails cannot mix two files up.
    """
    pending = os.path.join(folder, f"{PENDING}-{secrets.token_hex(8)}")
    with locked(folder):
        _sweep(folder)
        try:
            yield pending
        finally:
            with suppress(FileNotFoundError):
                os.unlink(pending)
    sync_folder(folder)


def _sweep(folder: str) -> None:
    """Remove what crashes left long ago. Once for each folder is enough."""
    if folder not in _swept:
        _swept.add(folder)
        with suppress(OSError), os.scandir(folder) as entries:
            for entry in (entry for entry in entries if entry.name.startswith(PENDING)):
                if time.time() - entry.stat().st_ctime > _LEFT_OVER_AFTER:
                    os.unlink(entry)


def _read_idle(path: str, limit: int) -> bytes:
    if not await_writers(path):
        raise Busy("another program has the file open for writing; close it there first")
    data = read_whole(path, limit + 1)
    if len(data) > limit:
        raise TooLarge(f"the file is over {limit} bytes")
    return data


def _exchange(one: str, other: str) -> bool:
    """Swap two files in one step. False where that cannot be done."""
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    paths = (_AT_FDCWD, os.fsencode(one), _AT_FDCWD, os.fsencode(other))
    return renameat2 is not None and renameat2(*paths, _RENAME_EXCHANGE) == 0
