"""A cache of what was worked out from the last few files. An entry ends when its file changes."""

import threading
from collections import OrderedDict
from typing import Generic, TypeVar

T = TypeVar("T")


class VersionCache(Generic[T]):
    """Safe to use from any thread."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._items: OrderedDict[str, tuple[object, T]] = OrderedDict()

    def get(self, path: str, version: object) -> T | None:
        item = self._items.get(path)
        return item[1] if item and item[0] == version else None

    def discard(self, path: str) -> None:
        with self._lock:
            self._items.pop(path, None)

    def put(self, path: str, version: object, value: T) -> None:
        with self._lock:
            self._items[path] = version, value
            self._items.move_to_end(path)
            if len(self._items) > self._size:
                self._items.popitem(last=False)
