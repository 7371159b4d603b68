"""Card images on disk, as the stores behind card directories."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from weakref import WeakValueDictionary

import trio

from retrofs.trees.parts.context import Context
from retrofs.trees.parts.disk import Disk
from retrofs.trees.parts.recent import Recent
from retrofs.trees.parts.save_desk import SaveDesk
from retrofs_drivers.disk.atomic import update_file
from retrofs_drivers.disk.files import is_settled, read_whole, version
from retrofs_drivers.errors import Corrupt, NoCard, RetroError
from retrofs_drivers.memcard.card import Card
from retrofs_drivers.memcard.editor import Editor
from retrofs_drivers.memcard.image import MAX_IMAGE, Image, Unformatted, container_of
from retrofs_drivers.memcard.save import Entry, Ref, Save

_CACHED = 48  # images
_WATCHED = 64  # images whose new saves we look after


class Images:
    """Reads images, and remembers the last few.

    A running emulator writes its own idea of the whole card over ours. So the saves that we
    stored are remembered too, and go to the trash if they are found to have vanished.
    """

    def __init__(self, context: Context, desk: SaveDesk, disk: Disk) -> None:
        self.context, self.desk, self.disk = context, desk, disk
        self._cache: Recent[Image] = Recent(_CACHED)
        self._stored: OrderedDict[str, dict[Save, Ref]] = OrderedDict()
        self._reported: dict[str, list[str]] = {}
        self._lock = threading.Lock()
        self._turns: WeakValueDictionary[str, trio.Lock] = WeakValueDictionary()

    def turn(self, path: str) -> trio.Lock:
        """Held while we change the image."""
        return self._turns.setdefault(path, trio.Lock())

    def cached(self, path: str, info: os.stat_result | None) -> Image | None:
        return self._cache.get(path, version(info)) if info else None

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
            settled, stored = is_settled(info), self._stored.get(path)
            image = Image.parse(read_whole(path, MAX_IMAGE))
        except FileNotFoundError:
            raise NoCard(f"{path} is gone") from None
        if settled:
            self._cache.put(path, version(info), image)
        if stored:
            self.look_after(path, image.card, stored)
        return image

    def report_damage(self, path: str, image: Image) -> None:
        damage = image.damage()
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
        present = {card.read(entry) for entry in card.entries if not entry.damage}
        label = os.path.basename(path)
        for save in stored.keys() - present:
            if ref := stored.pop(save, None):
                self.desk.keeper("displaced", label)(ref, save)
                self.context.journal.note(label, f"another program replaced {save!r}; see trash/")

    def look_after_all(self) -> None:
        for path in list(self._stored):
            with suppress(RetroError, OSError):
                self.load(path)


class ImageStore:
    """Made for one request, and shows the image as that request first found it."""

    def __init__(self, images: Images, path: str, label: str, info: os.stat_result | None) -> None:
        self.label = label
        self.identity: Hashable = path
        self._images, self._path = images, path
        self._image = images.cached(path, info)

    async def image(self) -> Image:
        if not self._image:
            self._image = await self._images.fetch(self._path)
        return self._image

    async def entries(self, *, afresh: bool = False) -> Sequence[Entry]:
        image = await self.image()
        if afresh:
            self._images.report_damage(self._path, image)
        return image.card.entries

    async def read(self, entry: Entry) -> Save:
        return (await self.image()).card.read(entry)

    async def put(self, saves: Sequence[tuple[Ref, Save]]) -> None:
        await self._edit("overwritten", lambda editor: editor.put(saves))

    async def delete(self, ref: Ref, why: str) -> None:
        await self._edit(why, lambda editor: editor.delete(ref))

    async def rename(self, ref: Ref, new: Ref) -> None:
        await self._edit("overwritten", lambda editor: editor.rename(ref, new))

    async def format(self) -> None:
        keep = self._images.desk.keeper("formatted", self.label)

        def change(file: bytes) -> bytes:
            try:
                image = Image.parse(file) if file else Image(Card())
            except (Unformatted, Corrupt):
                self._keep_whole("formatted", file)
                return container_of(file).pack(Card().data)
            card = image.card
            for entry in card.entries:
                if not entry.damage:
                    keep(entry.ref, card.read(entry))
            if card.damage or card.deleted or any(image.comments):
                self._keep_whole("formatted", file)
            return image.holding(Card())

        async with self._images.turn(self._path):
            self._images.take_stored(self._path)
            await self._images.disk.run(self._update, change)

    async def _edit(self, why: str, edit: Callable[[Editor], None]) -> None:
        images = self._images
        keep = images.desk.keeper(why, self.label)

        def run() -> None:
            stored = images.take_stored(self._path)  # so that no reader mistakes us for a stranger
            after = stored

            def change(file: bytes) -> bytes:
                nonlocal after
                image = Image.parse(file)
                images.look_after(self._path, image.card, stored)
                editor = Editor(image.card)
                edit(editor)
                for ref, save in editor.removed:
                    keep(ref, save)
                if editor.removed_unreadable:
                    self._keep_whole(why, file)
                old, new = _readable(image.card), _readable(editor.card)
                after = {
                    save: ref for save, ref in new.items() if save in stored or save not in old
                }
                return file if editor.card is image.card else image.holding(editor.finish())

            try:
                self._update(change)
                stored = after
            finally:
                images.set_stored(self._path, stored)

        async with images.turn(self._path):
            await images.disk.run(run)

    def _update(self, change: Callable[[bytes], bytes]) -> None:
        def rescue(file: bytes) -> None:
            self._keep_whole("displaced", file)
            self._images.context.journal.note(
                self.label,
                "another program wrote the card as we did; see trash/",
            )

        self._image = None
        try:
            update_file(self._path, change, limit=MAX_IMAGE, rescue=rescue)
        except FileNotFoundError:
            if os.path.exists(self._path):
                raise
            raise NoCard(f"{self._path} is gone") from None

    def _keep_whole(self, why: str, file: bytes) -> None:
        self._images.context.trash.keep("removed", why, "image", self.label, file)


def _readable(card: Card) -> dict[Save, Ref]:
    return {card.read(entry): entry.ref for entry in card.entries if not entry.damage}
