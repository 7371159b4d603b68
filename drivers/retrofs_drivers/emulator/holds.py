"""Pausing a game for our own purposes, and leaving it as it was found."""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Hashable
from contextlib import asynccontextmanager, suppress

import trio

from retrofs_drivers.errors import Offline, RetroError


class Holds(ABC):
    """For one task at a time. The game stays paused while any requester holds it."""

    def __init__(self) -> None:
        self.owes_resume = False  # we paused it for ourselves, and nothing has stopped it since
        self._requesters: set[Hashable] = set()
        self._cut_off: set[Hashable] = set()  # requesters whose emulator went away

    @abstractmethod
    async def _stop(self) -> None:
        """Pause the game if it is running, and then set `owes_resume`."""

    @abstractmethod
    async def _go_on(self) -> None:
        """Undo `_stop`."""

    @property
    def is_held(self) -> bool:
        return bool(self._requesters)

    def note_loss(self) -> None:
        self._cut_off |= self._requesters
        self._requesters.clear()

    async def hold(self, requester: Hashable) -> None:
        """Keep the game paused until `release`. Raises Offline if it was lost meanwhile."""
        if requester in self._cut_off:
            raise Offline("the emulator went away in the middle of this")
        if not self._requesters:
            await self._stop()
        self._requesters.add(requester)

    async def release(self, requester: Hashable = None) -> None:
        """Once the last requester has gone, put the game back as it was."""
        self._requesters.discard(requester)
        self._cut_off.discard(requester)
        if self.owes_resume and not self._requesters:
            await self._go_on()
            self.owes_resume = False

    @asynccontextmanager
    async def paused(self) -> AsyncIterator[None]:
        requester = object()
        try:
            await self.hold(requester)
            yield
        except BaseException:
            with trio.CancelScope(shield=True), suppress(RetroError):
                await self.release(requester)
            raise
        await self.release(requester)

    def _overrule(self) -> None:
        """The user has said whether the game is to run, so no hold has a say any more."""
        self._requesters.clear()
        self.owes_resume = False
