"""Changing a file that exists once, while other programs may be changing it too.

The file is always wholly old or wholly new. Other retrofs processes are kept out by a lock
on the folder. Emulators take no lock, so we wait until none has the file open for writing,
start again if it changed under us, and look at what our rename displaced.
"""

import ctypes
import fcntl
import os
import signal
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from retrofs_drivers.disk.files import open_regular, read_whole, sync_folder, synced_file
from retrofs_drivers.disk.mounts import is_local
from retrofs_drivers.errors import Busy, Forbidden, TooLarge

PENDING = ".retrofs-pending"  # one a folder, under its lock: a crash's leftover is reused
_ATTEMPTS = 50
_LOCK_WAIT, _WRITER_WAIT = 30.0, 2.0
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def create_file(path: str, data: bytes) -> None:
    """Make a file appear whole. Raises FileExistsError."""
    with _changing(os.path.dirname(path)) as pending:
        if os.path.lexists(path):
            raise FileExistsError(17, "a file of that name is already there", path)
        with synced_file(pending, 0o666) as file:
            file.write(data)
        os.rename(pending, path)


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
            info, old = _read_idle(path, limit)
            if not os.access(path, os.W_OK):
                raise Forbidden(f"{os.path.basename(path)} is read-only on the disk: chmod u+w it")
            if (new := change(old)) == old:
                return
            with synced_file(pending, 0o600) as file:
                with suppress(PermissionError):  # another user's file, or FAT
                    os.fchown(file.fileno(), info.st_uid, info.st_gid)
                with suppress(PermissionError):
                    os.fchmod(file.fileno(), stat.S_IMODE(info.st_mode))
                file.write(new)
            if _read_idle(path, limit)[1] != old:
                os.unlink(pending)
                continue
            if not _exchange(pending, path):
                os.rename(pending, path)
                return
            _await_writers(pending)
            if (displaced := read_whole(pending, limit)) != old:
                rescue(displaced)
            return
    raise Busy("another program keeps rewriting the file; nothing was changed")


@contextmanager
def _changing(folder: str) -> Iterator[str]:
    """Lock the folder and yield the path for a new version. Sync the folder afterwards."""
    pending = os.path.join(folder, PENDING)
    fd = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        if not _retry(lambda: fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB), _LOCK_WAIT):
            raise Busy("another program has locked the folder")
        _discard(pending)
        try:
            yield pending
        finally:
            _discard(pending)
        sync_folder(folder)
    finally:
        os.close(fd)


def _discard(path: str) -> None:
    with suppress(FileNotFoundError):
        os.unlink(path)


def _read_idle(path: str, limit: int) -> tuple[os.stat_result, bytes]:
    if not _await_writers(path):
        raise Busy("another program has the file open for writing; close it there first")
    data = read_whole(path, limit + 1)
    if len(data) > limit:
        raise TooLarge(f"the file is over {limit} bytes")
    return os.stat(path), data


def _await_writers(path: str) -> bool:
    """The kernel grants a read lease only on a file that nobody has open for writing."""
    if not is_local(os.path.dirname(path)):
        return True  # a share refuses leases for reasons of its own
    with open_regular(path) as (fd, _):
        fcntl.fcntl(fd, fcntl.F_SETSIG, signal.SIGURG)  # the default, SIGIO, would end us
        return _retry(lambda: fcntl.fcntl(fd, fcntl.F_SETLEASE, fcntl.F_RDLCK), _WRITER_WAIT)


def _retry(take: Callable[[], object], timeout: float) -> bool:
    """False if a lock stayed taken. A filesystem that has no such locks cannot object."""
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        try:
            take()
        except BlockingIOError:
            time.sleep(0.001)
            continue
        except OSError:
            pass
        return True
    return False


def _exchange(one: str, other: str) -> bool:
    """Swap two files in one step. False where that cannot be done."""
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    paths = (_AT_FDCWD, os.fsencode(one), _AT_FDCWD, os.fsencode(other))
    return renameat2 is not None and renameat2(*paths, _RENAME_EXCHANGE) == 0
