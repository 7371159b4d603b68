"""Which file a path leads to."""

import errno
import os

_MAX_LINKS = 40


def resolve_outside(path: str, barred: str) -> str:
    """The real path of `path`, whose folder is real already. Raises OSError.

    Nothing at or below `barred` is ever looked at: our own mount would wait for itself.
    """
    real, name = os.path.split(path)
    pending, links = [name], 0
    while pending:
        step = os.path.normpath(os.path.join(real, pending.pop()))
        if step == barred:
            raise OSError(errno.ELOOP, "it leads into the mount", path)
        if not os.path.islink(step):
            real = step
            continue
        if (links := links + 1) > _MAX_LINKS:
            raise OSError(errno.ELOOP, "it is a loop of symlinks", path)
        target = os.readlink(step)
        real = "/" if target.startswith("/") else real
        pending += reversed(target.split("/"))
    return real


def is_same_file(one: str, other: str) -> bool:
    """For two real paths. Hard links are different files to us, since a change parts them."""
    if one == other:
        return True
    first, second = os.stat(one), os.stat(other)
    if os.path.samestat(first, second):
        return first.st_nlink == 1
    # On FAT case does not count, and a FUSE driver gives each spelling an inode of its own.
    alike = one.casefold() == other.casefold() and first.st_dev == second.st_dev
    return alike and not (_is_spelled_as_listed(one) and _is_spelled_as_listed(other))


def _is_spelled_as_listed(path: str) -> bool:
    folder, name = os.path.split(path)
    return not name or (name in os.listdir(folder) and _is_spelled_as_listed(folder))
