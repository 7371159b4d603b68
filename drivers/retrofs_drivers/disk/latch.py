"""A flag that outlives the process."""

import hashlib
import os
from contextlib import suppress

from retrofs_drivers.disk.files import sync_folder
from retrofs_drivers.disk.state import state_folder


class StoredLatch:
    """If the state folder cannot be written, it still holds for this process."""

    def __init__(self, key: str, kind: str = "latches") -> None:
        self._path = state_folder(kind) / hashlib.sha256(os.fsencode(key)).hexdigest()[:16]
        self._set = os.path.exists(self._path)

    def is_set(self) -> bool:
        return self._set

    def set(self) -> None:
        self._set = True
        with suppress(OSError):
            state_folder(self._path.parent.name, create=True)
            self._path.touch(0o600)
            for folder in self._path.parents[:3]:  # a power cut may be what breaks the link
                sync_folder(str(folder))

    def clear(self) -> None:
        self._set = False
        with suppress(OSError):
            self._path.unlink()
