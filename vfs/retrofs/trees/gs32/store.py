"""A card in the console as the store behind a card directory."""

from collections.abc import Hashable, Sequence

from retrofs.card.save_desk import SaveDesk
from retrofs.trees.gs32.queue import ConsoleQueue
from retrofs_drivers.memcard.editor import card_of
from retrofs_drivers.memcard.image import Image
from retrofs_drivers.memcard.save import Entry, Ref, Save

_LISTING_AGE = 1.0  # seconds for which a lookup may go by the last listing


class ConsoleStore:
    slow = True

    def __init__(self, queue: ConsoleQueue, number: int, desk: SaveDesk) -> None:
        self.label = f"card{number}"
        self.identity: Hashable = self
        self._card, self._run, self._desk = queue.shark.cards[number], queue.on_card, desk

    async def is_same(self, other: object) -> bool:
        return other is self

    async def entries(self, *, afresh: bool = False) -> Sequence[Entry]:
        return await self._run(lambda: self._card.entries(0 if afresh else _LISTING_AGE))

    async def read(self, entry: Entry) -> Save:
        def read() -> Save:
            self._card.entries(_LISTING_AGE)
            known = None if entry.damage else self._card.known.get(entry.name)
            return known or self._card.read(entry.ref)

        return await self._run(read)

    async def image(self) -> Image:
        """The cartridge gives saves only, so this is a new card that holds them."""
        return Image(card_of([await self.read(entry) for entry in await self.entries()]))

    async def put(self, saves: Sequence[tuple[Ref, Save]]) -> list[Ref]:
        keep = self._desk.keeper("overwritten", self.label)
        return await self._run(lambda: self._card.put(saves, keep))

    async def delete(self, ref: Ref, why: str) -> None:
        await self._run(lambda: self._card.delete(ref, self._desk.keeper(why, self.label)))

    async def rename(self, ref: Ref, new: Ref) -> None:
        await self._run(lambda: self._card.rename(ref, new, self._desk.keeper("moved", self.label)))

    async def format(self) -> None:
        await self._run(lambda: self._card.format(self._desk.keeper("formatted", self.label)))
