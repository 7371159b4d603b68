"""Following symlinks without walking into our own mount, which would wait for itself."""

import errno
import os

_MAX_LINKS = 40


def resolve_outside(path: str, barred: str) -> str:
    """The real path of `path`, whose folder is real already. Raises OSError.

    Nothing at or below `barred` is ever looked at.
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
