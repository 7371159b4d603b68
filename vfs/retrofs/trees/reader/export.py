"""A real card's export. It differs from an image's in two ways.

`deleted/` is listed from the directory alone, since the whole card takes half a minute. And a card
with no header still has `card.mcr`, so that it can be backed up and repaired.
"""

from collections.abc import Awaitable, Callable, Mapping
from functools import partial

from retrofs.card.directory import CardDirectory
from retrofs.card.export import export
from retrofs.card.incoming import note_read
from retrofs.card.names import host_name
from retrofs.nodes.base import Stat
from retrofs.nodes.directory import Directory, Node
from retrofs.nodes.document import Generated
from retrofs.nodes.folder import Computed, Folder
from retrofs.trees.reader.store import ReaderStore
from retrofs_drivers.memcard.save import Entry
from retrofs_drivers.reader.saves import Unformatted


class _Dated(Generated):
    def __init__(
        self, card: CardDirectory, path: str, content: Callable[[], Awaitable[bytes]]
    ) -> None:
        super().__init__(content, copy_is_writable=True)
        self._date_of = partial(card.date_of, path)

    async def stat(self) -> Stat:
        content = await self.load()
        return Stat(len(content), await self._date_of(content), copy_is_writable=True)


class ReaderExport(Directory):
    def __init__(self, card: CardDirectory, store: ReaderStore) -> None:
        self._card, self._store = card, store
        self._usual = export(card, with_deleted=False)
        self._raw = Folder({"card.mcr": _Dated(card, "/card.mcr", store.dump)})

    async def entries(self) -> Mapping[str, Stat | bool]:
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
        entries = {host_name(entry.ref, entry.slot): entry for entry in await self._store.deleted()}
        return {
            name: _Dated(self._card, f"/deleted/{name}", partial(self._content, entry))
            for name, entry in entries.items()
        }

    async def _content(self, entry: Entry) -> bytes:
        note_read(save := await self._store.read_deleted(entry))
        return save.data
