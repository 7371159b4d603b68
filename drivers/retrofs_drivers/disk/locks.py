"""Keeping other writers away from a file while it is replaced."""

import fcntl
import os
import secrets
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from retrofs_drivers.disk.files import open_regular
from retrofs_drivers.disk.mounts import is_share
from retrofs_drivers.errors import Busy

LOCK = ".retrofs-lock"
_LOCK_WAIT, _WRITER_WAIT = 45.0, 2.0
_ABANDONED_AFTER = 30.0  # seconds for which we have seen one and the same lock file
_UNSIGNED_FOR = 2.0  # the same, for one that its maker has not written to


@contextmanager
def locked(folder: str) -> Iterator[None]:
    """Keep every other retrofs out of the folder. Raises Busy.

    On a share, `flock` holds only among the processes of one client. So there is a lock file
    too, which the server creates for one client at a time.
    """
    fd = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        if not _retry(lambda: fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB), _LOCK_WAIT):
            raise Busy("another program has locked the folder")
        lock = Path(folder, LOCK)
        _create(lock)
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()
    finally:
        os.close(fd)


def await_writers(path: str) -> bool:
    """False if some program keeps the file open for writing.

    The kernel grants a read lease only on a file that nobody on this machine has open so.
    """
    if is_share(os.path.dirname(path)):
        return True  # a share refuses leases for reasons of its own
    with open_regular(path) as (fd, _):
        fcntl.fcntl(fd, fcntl.F_SETSIG, signal.SIGURG)  # the default, SIGIO, would end us
        return _retry(lambda: fcntl.fcntl(fd, fcntl.F_SETLEASE, fcntl.F_RDLCK), _WRITER_WAIT)


def _create(lock: Path) -> None:
    """A lock that a crash left behind is taken over. Only our own clock is trusted for that."""
    started = seen_since = time.monotonic()
    seen = None
    while (now := time.monotonic()) < started + _LOCK_WAIT:
        with suppress(FileExistsError), lock.open("x") as file:
            try:
                file.write(f"{_this_machine()} {os.getpid()} {secrets.token_hex(8)}")
                file.flush()
            except OSError:
                lock.unlink()
                raise
            return
        try:
            owner = lock.read_text(errors="replace")
        except FileNotFoundError:
            continue
        except PermissionError:
            owner = "another user"
        if owner != seen:
            seen, seen_since = owner, now
        if _has_died(owner) or now - seen_since > (_ABANDONED_AFTER if owner else _UNSIGNED_FOR):
            lock.unlink(missing_ok=True)
        else:
            time.sleep(0.005)
    raise Busy(f"another computer keeps the folder locked, with {lock}")


def _this_machine() -> str:
    """The same for all processes that can see each other's ids."""
    boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return f"{boot}/{os.stat('/proc/self/ns/pid').st_ino}"


def _has_died(owner: str) -> bool:
    machine, pid, *_ = [*owner.split(), "", ""]
    if machine != _this_machine() or not pid.isdecimal():
        return False
    try:
        os.kill(int(pid), 0)
    except (PermissionError, ProcessLookupError) as error:
        return isinstance(error, ProcessLookupError)
    return False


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
