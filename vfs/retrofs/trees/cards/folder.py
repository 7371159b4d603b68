"""A folder of cards, in which cards and sub-folders can be made, moved and removed."""

import errno
import os
from contextlib import suppress

from retrofs import limits
from retrofs.card.export import EXPORT_SUFFIX
from retrofs.card.names import is_scratch
from retrofs.nodes.directory import Directory
from retrofs.nodes.document import Document
from retrofs.sources.mirror import Mirror, Source
from retrofs.trees.cards.kind import CardImages, container_for
from retrofs.trees.cards.new_file import NewFile
from retrofs_drivers.disk.atomic import create_file, move_file
from retrofs_drivers.errors import BadContent, Corrupt, Forbidden
from retrofs_drivers.memcard.card import Card
from retrofs_drivers.text import quote


class CardFolder(Mirror):
    _kind: CardImages
    companion = EXPORT_SUFFIX
    scratch_limit = limits.CARD_FILE

    def is_scratch(self, name: str) -> bool:
        return bool(self._folders) and is_scratch(name)

    async def document(self, name: str) -> Document:
        return NewFile(self._kind, self._path_for(name))

    async def make_directory(self, name: str) -> None:
        """A card's extension makes a formatted card. Otherwise the first file decides."""
        path = self._path_for(name)
        if container := container_for(name):
            await self._kind.disk.run(create_file, path, container.pack(Card().data))
        else:
            await self._kind.disk.run(os.mkdir, path)
            self._kind.new_folders.add(path)
        self._kind.new_folders.discard(os.path.dirname(path))

    async def remove_directory(self, name: str) -> None:
        source = await self._own(name)
        if not source.is_folder:
            with suppress(BadContent, Corrupt):  # what cannot be read has no saves to remove first
                if await self._kind.card(source).store.entries():
                    raise OSError(errno.ENOTEMPTY, "the card has saves on it; use rm -r")
        if source.path != source.listed_at:
            await self._kind.disk.run(os.unlink, source.listed_at)
        elif source.is_folder:
            await self._kind.disk.run(_remove_folder, source.path)
            self._kind.new_folders.discard(source.path)
        else:
            await self._kind.files.remove(source.path)

    async def move(self, name: str, target: Directory, new_name: str) -> None:
        source = await self._own(name)
        if not isinstance(target, CardFolder):
            raise Forbidden("a card can be moved only among folders; to add its saves, use cp")
        replaced = await target._find(new_name)
        old = source.listed_at
        new = (await target._own(new_name)).listed_at if replaced else target._path_for(new_name)
        if source.path != old and os.path.dirname(old) != os.path.dirname(new):
            raise OSError(errno.EXDEV, "a link would lead somewhere else from there")
        if replaced and replaced.is_folder != source.is_folder:
            raise OSError(errno.EEXIST, "a card and a folder cannot replace each other")

        def keep(file: bytes) -> None:
            self._kind.files.keep_whole(new, "overwritten", file)

        async with self._kind.files.lock(source.path):
            await self._kind.disk.run(move_file, old, new, keep if replaced else None)
            self._kind.files.note_move(old, new)
        await self._kind.context.dates.move(old, new)
        self._kind.new_folders.discard(os.path.dirname(new))
        if old in self._kind.new_folders:
            self._kind.new_folders ^= {old, new}

    async def _own(self, name: str) -> Source:
        """A card or sub-folder that is ours to move or remove."""
        await self.lookup(name)
        if not (source := await self._find(name)):
            raise Forbidden("this is not on the disk; it comes and goes with its card")
        if source.named:
            raise Forbidden("this was mounted by its own name; mount its folder to do that")
        return source

    def _path_for(self, name: str) -> str:
        if not self._folders:
            raise Forbidden("only files were mounted here; mount a folder to add to it")
        if name.startswith(".") or name.endswith(EXPORT_SUFFIX) or name in self._fixed:
            raise Forbidden(
                f"a card cannot be called ctl, start with a dot or end in {EXPORT_SUFFIX}"
            )
        return os.path.join(self._folders[0], name)


def _remove_folder(path: str) -> None:
    if left := os.listdir(path):
        raise OSError(errno.ENOTEMPTY, f"on the disk, the folder still holds {quote(min(left))}")
    os.rmdir(path)
