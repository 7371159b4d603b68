"""A card as a folder of saves, whether it is in a console or in a file."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Protocol

from retrofs import limits
from retrofs.card import names
from retrofs.card.names import host_name, ref_of
from retrofs.card.save_desk import SaveDesk, as_file
from retrofs.nodes.base import Stat
from retrofs.nodes.directory import Directory, Node, no_such
from retrofs.nodes.document import Document
from retrofs.nodes.text import UNKNOWN_SIZE
from retrofs.state.trash import Pool
from retrofs_drivers.errors import Corrupt, NameTooLong, RetroError
from retrofs_drivers.memcard.image import Image
from retrofs_drivers.memcard.save import Entry, Ref, Save, find


class CardStore(Protocol):
    """Every change sends what it destroys to the trash first."""

    label: str
    slow: bool  # it is at the end of a cable
    identity: Hashable  # a key for what is remembered about this card

    async def is_same(self, other: "CardStore") -> bool:
        """Whether that is this card by another path, as far as can be told."""

    async def entries(self, *, afresh: bool = False) -> Sequence[Entry]: ...
    async def read(self, entry: Entry) -> Save: ...
    async def image(self) -> Image: ...
    async def put(self, saves: Sequence[tuple[Ref, Save]]) -> list[Ref]:
        """Store all or none, and tell which saves were replaced by different ones."""

    async def delete(self, ref: Ref, why: str) -> None: ...
    async def rename(self, ref: Ref, new: Ref) -> None: ...
    async def format(self) -> None: ...


class CardDirectory(Directory):
    scratch_limit = limits.CARD_FILE

    def __init__(self, store: CardStore, desk: SaveDesk) -> None:
        self.store, self.desk, self.slow = store, desk, store.slow

    async def entries(self) -> Mapping[str, bool]:
        entries = await self.store.entries(afresh=True)
        self.desk.listed_twins.pop(self.store.identity, None)
        if twins := {entry.ref for entry in entries if entry.ref.twin is not None}:
            self.desk.listed_twins[self.store.identity] = twins
        return {host_name(entry.ref, entry.slot): False for entry in entries}

    async def lookup(self, name: str) -> Node:
        return _SaveFile(self, name, await self._entry(name))

    def is_scratch(self, name: str) -> bool:
        return names.is_scratch(name)

    async def document(self, name: str) -> Document:
        return _SaveFile(self, name, None)

    async def remove(self, name: str) -> None:
        await self.store.delete(ref_of(name), "deleted")
        self._listed_twins.discard(ref_of(name))

    async def move(self, name: str, target: Directory, new_name: str) -> None:
        if not isinstance(target, CardDirectory):
            return await super().move(name, target, new_name)
        new = ref_of(new_name)
        if await self.store.is_same(target.store):
            return await self.store.rename(ref_of(name), new)
        save = await self.store.read(await self._entry(name))
        await target.put([(new, Save(new.name, save.data))])
        await self.store.delete(ref_of(name), "moved")
        if new.name == save.name:
            # Two mounts of one share can hide that both paths lead to one card. Then we have just
            # deleted the save that we stored. Anywhere else this changes nothing.
            await target.put([(new, save)])
        return None

    async def put(self, saves: Sequence[tuple[Ref, Save]]) -> list[Ref]:
        """`cp -r` may bring `NAME%003` first, and `NAME` must then not overwrite it."""
        if len(saves) != 1:
            return await self.store.put(saves)
        [(ref, _)] = saves
        key = self.store.identity, ref.name
        early = self.desk.early_twins.get(key)
        if ref.twin is None and not early:
            return await self.store.put(saves)
        first = find(await self.store.entries(afresh=True), Ref(ref.name))
        is_early = early and first and not first.damage and await self.store.read(first) == early[1]
        if early and is_early and ref.twin is None:
            saves = [*saves, early]
        replaced = await self.store.put(saves)
        if ref.twin is None:
            self.desk.early_twins.pop(key, None)
        elif not first:
            self.desk.early_twins[key] = saves[0]
        return replaced

    @property
    def _listed_twins(self) -> set[Ref]:
        return self.desk.listed_twins.get(self.store.identity, set())

    async def _entry(self, name: str) -> Entry:
        ref = ref_of(name)
        entry = None if self.is_scratch(name) else find(await self.store.entries(), ref)
        if entry and (entry.ref == ref or not ref.name or ref in self._listed_twins):
            return entry
        raise no_such(name)


class _SaveFile(Document):
    writable = True
    limit = limits.CARD_FILE

    def __init__(self, card: CardDirectory, name: str, entry: Entry | None) -> None:
        self._card, self._name, self._entry = card, name, entry
        self._loaded: Save | None = None
        self._is_raw = True  # of the file that was last stored

    async def stat(self) -> Stat:
        """A damaged save is still listed, so that `rsync --delete` keeps its backup."""
        if not (self._entry and self._entry.damage):
            with suppress(Corrupt):
                return await super().stat()
        return Stat((self._entry and self._entry.size) or UNKNOWN_SIZE, writable=True)

    async def load(self) -> bytes:
        if not self._entry:
            raise no_such(self._name)
        self._loaded = await self._card.store.read(self._entry)
        self._card.desk.note_read(self._loaded)
        return self._loaded.data

    async def store(self, data: bytes) -> None:
        saves = self._card.desk.saves_in(self._name, data, over=self._loaded)
        self._is_raw = [save.data for _, save in saves] == [data]
        for ref in await self._card.put(saves):
            if not self._is_raw:  # the user could not see which names were inside
                self._card.desk.journal.note(
                    self._card.store.label,
                    f"{self._name} replaced a different {host_name(ref)}, which is in trash/",
                )

    def pool_for_original(self, data: bytes) -> Pool | None:
        return None if self._is_raw else "originals"

    def salvage(self, data: bytes) -> list[tuple[str, bytes]]:
        try:
            return [as_file(ref, save) for ref, save in self._card.desk.saves_in(self._name, data)]
        except NameTooLong:
            return [(self._name, data)]
        except RetroError:
            return []
