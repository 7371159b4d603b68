"""Where the records of unfinished changes outlive the process."""

import os
from collections.abc import Iterator, MutableMapping
from contextlib import suppress
from pathlib import Path

from retrofs_drivers.disk.files import sync_folder, synced_file


class RecordFolder(MutableMapping[str, bytes]):
    """A file for each record, which is on the disk, whole, by the time it has been set."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __getitem__(self, key: str) -> bytes:
        try:
            return (self._folder / key).read_bytes()
        except FileNotFoundError:
            raise KeyError(key) from None

    def __setitem__(self, key: str, record: bytes) -> None:
        if not self._folder.is_dir():
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            sync_folder(str(self._folder.parent))
        pending = self._folder / ".pending"
        pending.unlink(missing_ok=True)
        with synced_file(str(pending), 0o600) as file:
            file.write(record)
        pending.rename(self._folder / key)
        sync_folder(str(self._folder))

    def __delitem__(self, key: str) -> None:
        (self._folder / key).unlink(missing_ok=True)

    def __iter__(self) -> Iterator[str]:
        with suppress(OSError):  # a card must still be readable
            yield from (name for name in os.listdir(self._folder) if not name.startswith("."))

    def __len__(self) -> int:
        return sum(1 for _ in self)
