"""The kernel's table of mounts."""

import functools
import os
import re
from dataclasses import dataclass
from pathlib import Path

_LOCAL = frozenset({"ext2", "ext3", "ext4", "btrfs", "xfs", "f2fs", "zfs", "tmpfs", "overlay"})


@dataclass(frozen=True)
class Mount:
    kind: str
    source: str


def mount_table() -> dict[str, Mount]:
    """The topmost mount at each mount point."""
    table = {}
    for line in Path("/proc/self/mounts").read_bytes().splitlines():
        source, point, kind = map(_unescape, line.split(b" ")[:3])
        table[point] = Mount(kind, source)
    return table


def _unescape(field: bytes) -> str:
    return os.fsdecode(re.sub(rb"\\([0-7]{3})", lambda m: bytes([int(m[1], 8)]), field))


def is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(folder.rstrip("/") + "/")


@functools.lru_cache(maxsize=1024)
def is_local(folder: str) -> bool:
    """Whether a real path is on a built-in kind of disk, as against a share or a FUSE mount."""
    table = mount_table()
    point = max((point for point in table if is_within(folder, point)), key=len, default=None)
    return point is not None and table[point].kind in _LOCAL
