"""Disks that come and go under a source."""

import os
from pathlib import PurePath

from retrofs_drivers.disk.latch import StoredLatch
from retrofs_drivers.disk.mounts import generation, is_local, mount_point_of
from retrofs_drivers.errors import NoCard


def insertion(path: str) -> int | None:
    """A part of every cache key for a file, which changes when its disk may have been away.

    A handheld with no clock rewrites a file on an SD card and leaves its dates as they were.
    """
    return None if is_local(os.path.dirname(path)) else generation()


class MountPoints:
    """An ejected disk leaves an empty folder, which `rsync --delete` would copy faithfully.

    So the mount point that a folder was under is remembered, also from one day to the next.
    The methods block.
    """

    def __init__(self) -> None:
        self._seen: set[tuple[str, str]] = set()  # by this mount

    def remember(self, folder: str) -> None:
        if (point := mount_point_of(folder)) != "/" and (folder, point) not in self._seen:
            self._seen.add((folder, point))
            if not (record := _record(folder, point)).is_set():
                record.set()

    def check(self, folder: str) -> None:
        """Raises NoCard if the folder's disk is not there."""
        for point in map(str, (PurePath(folder), *PurePath(folder).parents)):
            if point == mount_point_of(folder):
                return
            if (folder, point) in self._seen:
                raise NoCard(f"the disk that was mounted at {point} is not there")
            if (record := _record(folder, point)).is_set():
                if all(name.startswith(".") for name in os.listdir(folder)):
                    raise NoCard(
                        f"the disk that is usually mounted at {point} is not there "
                        f"(if it has gone for good, put any file into {folder})"
                    )
                record.clear()


def _record(folder: str, point: str) -> StoredLatch:
    return StoredLatch(f"{folder}\0{point}", "mount-points")
