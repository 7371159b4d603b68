"""A real card's export. It differs from an image's in two ways.

`deleted/` is listed from the directory alone, since the whole card takes half a minute. And a card
with no header still has `card.mcr`, so that it can be backed up and repaired.
"""

from collections.abc import Mapping

from retrofs.card.directory import CardDirectory
from retrofs.card.export import Exported, deleted_folder, export
from retrofs.nodes.base import Stat
from retrofs.nodes.directory import Directory, Node
from retrofs.nodes.folder import Folder
from retrofs.trees.reader.store import ReaderStore
from retrofs_drivers.reader.saves import Unformatted


class ReaderExport(Directory):
    def __init__(self, card: CardDirectory, store: ReaderStore) -> None:
        self._usual = export(card, with_deleted=False)
        self._raw = Folder({"card.mcr": Exported(card, "card.mcr", store.dump)})
        self._deleted = deleted_folder(card, store.deleted, store.read_deleted)

    async def entries(self) -> Mapping[str, Stat | bool]:
        try:
            return {**await self._usual.entries(), "deleted": True}
        except Unformatted:
            return await self._raw.entries()

    async def lookup(self, name: str) -> Node:
        try:
            return self._deleted if name == "deleted" else await self._usual.lookup(name)
        except Unformatted:
            return await self._raw.lookup(name)
