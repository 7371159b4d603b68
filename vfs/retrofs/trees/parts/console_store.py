"""A GameShark as a queue of work, and its two cards as the stores behind card directories."""

import math
import time
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from typing import TypeVar, TypeVarTuple

import trio

from retrofs.nodes.device import Device
from retrofs.trees.parts.save_desk import SaveDesk
from retrofs_drivers.errors import RetroError
from retrofs_drivers.gs32.console import Mode
from retrofs_drivers.gs32.gameshark import GameShark
from retrofs_drivers.memcard.editor import card_of
from retrofs_drivers.memcard.image import Image
from retrofs_drivers.memcard.save import Entry, Ref, Save

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

# Fetched saves are trusted for one burst of activity. Swapping a card takes longer than its gap.
_BURST_GAP, _BURST_LIMIT = 3.0, 600.0
_LISTING_AGE = 1.0
_RESCUE_EVERY, _RESCUE_TRIES = 2.0, 300


class Cartridge(Device):
    def __init__(self, shark: GameShark, nursery: trio.Nursery) -> None:
        super().__init__()
        self.shark, self._nursery = shark, nursery
        self._rescuing = False
        self._burst_began = self._card_used = -math.inf

    async def run(self, call: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        try:
            return await super().run(call, *arguments)
        finally:
            if self.shark.may_be_stranded and not self._rescuing:
                self._rescuing = True
                self._nursery.start_soon(self._rescue)

    async def on_card(self, call: Callable[[], T]) -> T:
        def in_burst() -> T:
            now = time.monotonic()
            ended = now - self._card_used > _BURST_GAP or now - self._burst_began > _BURST_LIMIT
            if ended or self.shark.mode is not Mode.MENU:
                self.end_burst()
                self._burst_began = now
            try:
                return call()
            finally:
                self._card_used = time.monotonic()

        return await self.run(in_burst)

    def end_burst(self) -> None:
        for card in self.shark.cards.values():
            card.forget()

    async def close(self) -> None:
        with suppress(RetroError):
            await self.run(self.shark.resume)
        await self.run(self.shark.free_if_stranded)

    async def _rescue(self) -> None:
        """Unfreeze the game when a pulled cable comes back, without waiting to be asked."""
        for _ in range(_RESCUE_TRIES):
            await trio.sleep(_RESCUE_EVERY)
            if not self.shark.may_be_stranded:
                break
            await self.run(self.shark.free_if_stranded)
        self._rescuing = False


class ConsoleStore:
    def __init__(self, cartridge: Cartridge, number: int, desk: SaveDesk) -> None:
        self.label = f"card{number}"
        self.identity: Hashable = self
        self._card, self._run, self._desk = cartridge.shark.cards[number], cartridge.on_card, desk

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

    async def put(self, saves: Sequence[tuple[Ref, Save]]) -> None:
        await self._run(lambda: self._card.put(saves, self._desk.keeper("overwritten", self.label)))

    async def delete(self, ref: Ref, why: str) -> None:
        await self._run(lambda: self._card.delete(ref, self._desk.keeper(why, self.label)))

    async def rename(self, ref: Ref, new: Ref) -> None:
        await self._run(lambda: self._card.rename(ref, new, self._desk.keeper("moved", self.label)))

    async def format(self) -> None:
        await self._run(lambda: self._card.format(self._desk.keeper("formatted", self.label)))
