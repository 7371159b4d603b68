"""A card image as the store behind a card directory."""

import os
from collections.abc import Callable, Sequence

from retrofs.card.store import to_trash
from retrofs.trees.cards.images import ImageFiles
from retrofs_drivers.disk.atomic import update_file
from retrofs_drivers.disk.paths import is_same_file
from retrofs_drivers.errors import Corrupt, NoCard
from retrofs_drivers.memcard.card import Card
from retrofs_drivers.memcard.editor import Editor
from retrofs_drivers.memcard.image import MAX_IMAGE, Image, Unformatted, container_of
from retrofs_drivers.memcard.save import Entry, Ref, Save


class ImageStore:
    """Made for one request, and shows the image as that request first found it."""

    slow = False

    def __init__(
        self, images: ImageFiles, path: str, label: str, info: os.stat_result | None
    ) -> None:
        self.label = label
        self.identity = path
        self._images, self._path = images, path
        self._image = images.cached(path, info)

    async def is_same(self, other: object) -> bool:
        if not isinstance(other, ImageStore):
            return False
        return await self._images.disk.run(is_same_file, self._path, other._path)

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

    async def put(self, saves: Sequence[tuple[Ref, Save]]) -> list[Ref]:
        return await self._edit("overwritten", lambda editor: editor.put(saves))

    async def delete(self, ref: Ref, why: str) -> None:
        await self._edit(why, lambda editor: editor.delete(ref))

    async def rename(self, ref: Ref, new: Ref) -> None:
        await self._edit("overwritten", lambda editor: editor.rename(ref, new))

    async def format(self) -> None:
        keep = to_trash(self._images.context.trash, "formatted", self.label)

        def change(file: bytes) -> bytes:
            try:
                image = Image.parse(file) if file else Image(Card())
            except (Unformatted, Corrupt):
                self._keep_whole("formatted", file)
                image = Image(Card(), container_of(file))
            card = image.card
            self._images.look_after(self._path, card, stored)
            for save, ref in card.readable().items():
                keep(ref, save)
            if card.damage or card.deleted or any(image.comments):
                self._keep_whole("formatted", file)
            return image.holding(Card())

        async with self._images.turn(self._path):
            stored = self._images.take_stored(self._path)
            await self._images.disk.run(self._update, change)

    async def _edit(self, why: str, edit: Callable[[Editor], None]) -> list[Ref]:
        images = self._images
        removed: list[Ref] = []
        keep = to_trash(images.context.trash, why, self.label)

        def run() -> None:
            stored = images.take_stored(self._path)  # so that no reader mistakes us for a stranger
            after = stored

            def change(file: bytes) -> bytes:
                nonlocal after
                image = Image.parse(file)
                images.look_after(self._path, image.card, stored)
                editor = Editor(image.card)
                edit(editor)
                removed[:] = [ref for ref, _ in editor.removed]
                for ref, save in editor.removed:
                    keep(ref, save)
                if editor.removed_unreadable:
                    self._keep_whole(why, file)
                old, new = image.card.readable(), editor.card.readable()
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
        return removed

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
