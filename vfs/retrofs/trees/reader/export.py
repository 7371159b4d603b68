"""A real card's export. It differs from an image's in two ways.

`deleted/` is listed from the directory alone, since the whole card takes half a minute. And a card
with no header still has `card.mcr`, so that it can be backed up and repaired.
"""

from collections.abc import Mapping
from functools import partial

from retrofs.card.export import export
from retrofs.card.incoming import note_read
from retrofs.card.names import host_name
from retrofs.nodes.directory import Directory, Node
from retrofs.nodes.document import Generated
from retrofs.nodes.folder import Computed, Folder
from retrofs.trees.reader.store import ReaderStore
from retrofs_drivers.memcard.save import Entry
from retrofs_drivers.reader.saves import Unformatted


class ReaderExport(Directory):
    def __init__(self, store: ReaderStore) -> None:
        self._store = store
        self._usual = export(store, with_deleted=False)
        self._raw = Folder({"card.mcr": Generated(store.dump, copy_is_writable=True)})

    async def entries(self) -> Mapping[str, bool]:
        try:
            return {**await self._usual.entries(), "deleted": True}
        except Unformatted:
            return await self._raw.entries()

    async def lookup(self, name: str) -> Node:
        try:
            return Computed(self._deleted) if name == "deleted" else await self._usual.lookup(name)
        except Unformatted:
            return await self._raw.lookup(name)

    async def _deleted(self) -> Mapping[str, Node]:
        return {
            host_name(entry.ref, entry.slot): Generated(
                partial(self._content, entry), copy_is_writable=True
            )
            for entry in await self._store.deleted()
        }

    async def _content(self, entry: Entry) -> bytes:
        note_read(save := await self._store.read_deleted(entry))
        return save.data
