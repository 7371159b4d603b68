"""The card images of a mount, as they are on disk."""

import os
import threading
import time
from collections import OrderedDict
from contextlib import suppress
from weakref import WeakValueDictionary

import trio

from retrofs.card.store import to_trash
from retrofs.context import Context
from retrofs.sources.cache import VersionCache
from retrofs.sources.disk import DiskQueue
from retrofs.sources.removable import insertion
from retrofs_drivers.disk.files import is_settled, read_whole, version
from retrofs_drivers.errors import NoCard, RetroError
from retrofs_drivers.memcard.card import Card
from retrofs_drivers.memcard.image import MAX_IMAGE, Image
from retrofs_drivers.memcard.save import Ref, Save

_CACHED = 48  # images
_WATCHED = 64  # images whose new saves we look after


class ImageFiles:
    """Reads images, and remembers the last few.

    A running emulator writes its own idea of the whole card over ours. So the saves that we
    stored are remembered too, and go to the trash if they are found to have vanished.
    """

    def __init__(self, context: Context, disk: DiskQueue) -> None:
        self.context, self.disk = context, disk
        self._cache: VersionCache[Image] = VersionCache(_CACHED)
        self._stored: OrderedDict[str, dict[Save, Ref]] = OrderedDict()
        self._reported: dict[str, list[str]] = {}
        self._lock = threading.Lock()
        self._turns: WeakValueDictionary[str, trio.Lock] = WeakValueDictionary()

    def turn(self, path: str) -> trio.Lock:
        """Held while we change the image."""
        return self._turns.setdefault(path, trio.Lock())

    def cached(self, path: str, info: os.stat_result | None) -> Image | None:
        return self._cache.get(path, _stamp(path, info)) if info else None

    async def fetch(self, path: str) -> Image:
        if path in self._stored:  # then loading may write to the trash
            return await self.disk.run(self.load, path)
        return await self.disk.read([path], lambda: self.load(path))

    def load(self, path: str) -> Image:
        """Blocks. Raises NoCard, BadContent and Corrupt."""
        try:
            info = os.stat(path)
            if image := self.cached(path, info):
                return image
            settled, stamp, stored = is_settled(info), _stamp(path, info), self._stored.get(path)
            image = Image.parse(read_whole(path, MAX_IMAGE))
        except FileNotFoundError:
            raise NoCard(f"{path} is gone") from None
        if settled:
            self._cache.put(path, stamp, image)
        if stored:
            self.look_after(path, image.card, stored)
        return image

    def report_damage(self, path: str, image: Image) -> None:
        damage = image.damage(verify=False)
        if damage != self._reported.get(path, []):
            self._reported[path] = damage
            for sentence in damage:
                self.context.journal.note(os.path.basename(path), sentence)

    def take_stored(self, path: str) -> dict[Save, Ref]:
        with self._lock:
            stored = self._stored.pop(path, {})
            taken = dict(stored)
            stored.clear()  # a reader may have it in hand
            return taken

    def set_stored(self, path: str, stored: dict[Save, Ref]) -> None:
        with self._lock:
            self._stored[path] = stored
            if len(self._stored) > _WATCHED:
                self._stored.popitem(last=False)

    def look_after(self, path: str, card: Card, stored: dict[Save, Ref]) -> None:
        """Move each of `stored` that `card` lacks to the trash."""
        label = os.path.basename(path)
        for save in stored.keys() - card.readable().keys():
            if ref := stored.get(save):
                to_trash(self.context.trash, "displaced", label)(ref, save)
                stored.pop(save, None)
                self.context.journal.note(label, f"another program replaced {save!r}; see trash/")

    def look_after_all(self) -> None:
        """For the last time: an image that is gone or unreadable has lost them all."""
        for path, stored in list(self._stored.items()):
            try:
                card = Image.parse(read_whole(path, MAX_IMAGE)).card
            except (RetroError, OSError):
                card = Card()
            with suppress(OSError):
                self.look_after(path, card, stored)


def _stamp(path: str, info: os.stat_result) -> object:
    """Dates on FAT and on shares may stand still, so there they are believed for one second."""
    disk = insertion(path)
    return version(info), disk, None if disk is None else int(time.monotonic())
