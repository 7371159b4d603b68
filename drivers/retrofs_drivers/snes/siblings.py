"""The files that lie beside a ROM on disk: its other parts, its save and its patches."""

import os
import stat
from contextlib import suppress

from retrofs_drivers.disk.paths import resolve_outside
from retrofs_drivers.snes.extents import DiskFile


def sibling(folder: str, name: str, barred: str = "") -> DiskFile | None:
    """The regular file of that name in a folder whose path is real, if there is one.

    A link that leads into `barred`, the mount, counts as no file.
    """
    with suppress(OSError):
        path = resolve_outside(os.path.join(folder, name), barred)
        if stat.S_ISREG((info := os.stat(path)).st_mode):
            return DiskFile(path, info)
    return None
