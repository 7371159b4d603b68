"""A card in a reader as the store behind a card directory."""

from collections.abc import Sequence
from functools import partial

from retrofs.card.store import to_trash
from retrofs.state.trash import Trash
from retrofs.trees.reader.queue import ReaderQueue
from retrofs_drivers.memcard.card import Card
from retrofs_drivers.memcard.image import Image
from retrofs_drivers.memcard.save import Entry, Ref, Save
from retrofs_drivers.reader.saves import SafeCopies


class ReaderStore:
    slow = True

    def __init__(self, queue: ReaderQueue, slot: int, trash: Trash) -> None:
        self.label, self.identity = f"card{slot}", f"reader/card{slot}"
        self._card, self._run, self._trash = queue.cards[slot], queue.run, trash

    async def is_same(self, other: object) -> bool:
        return other is self

    async def entries(self, *, afresh: bool = False) -> Sequence[Entry]:
        """The directory is read again whenever there has been time to swap the card."""
        return (await self._run(self._card.directory)).entries

    async def deleted(self) -> Sequence[Entry]:
        return (await self._run(self._card.directory)).deleted

    async def read(self, entry: Entry) -> Save:
        return await self._run(self._card.read, entry.ref)

    async def read_deleted(self, entry: Entry) -> Save:
        return await self._run(self._card.read_deleted, entry)

    async def dump(self) -> bytes:
        return await self._run(self._card.dump)

    async def image(self) -> Image:
        return Image(Card(await self.dump()))

    async def put(self, saves: Sequence[tuple[Ref, Save]]) -> list[Ref]:
        return await self._run(self._card.put, saves, self._copies("overwritten"))

    async def delete(self, ref: Ref, why: str) -> None:
        await self._run(self._card.delete, ref, self._copies(why))

    async def rename(self, ref: Ref, new: Ref) -> None:
        await self._run(self._card.rename, ref, new, self._copies("overwritten"))

    async def format(self) -> None:
        await self._run(self._card.format, self._copies("formatted"))

    def _copies(self, why: str) -> SafeCopies:
        where = f"reader-{self.label}"
        return SafeCopies(
            removed=to_trash(self._trash, why, where),
            incoming=to_trash(self._trash, "incoming", where),
            whole_card=partial(self._trash.keep, "removed", why, where, "card.mcr"),
        )
