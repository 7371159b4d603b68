"""Running, pausing and stepping, and pausing for a moment without anyone noticing."""

from collections.abc import AsyncIterator, Hashable
from contextlib import asynccontextmanager, suppress
from enum import Enum

import trio

from retrofs_drivers.errors import Offline, RetroError
from retrofs_drivers.pcsx.protocol import Command
from retrofs_drivers.pcsx.session import Session


class State(Enum):
    RUNNING = 0
    PAUSED = 1
    TRACE = 2


class Execution:
    """For one task at a time."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.owes_resume = False  # we paused it for ourselves, and no breakpoint has hit since
        self.stopped_on_request = False
        self.trace_unfinished = False  # a plain resume would run out its count, and pause again
        self._holders: set[Hashable] = set()
        self._let_down: set[Hashable] = set()  # holders whose emulator went away
        self._breaks = 0

    def note_break(self) -> None:
        self._breaks += 1
        self.owes_resume = False

    def note_loss(self) -> None:
        self._let_down |= self._holders
        self._holders.clear()

    async def state(self) -> State:
        reply = await self._session.ask_afresh(Command.STATUS)
        return State(reply.numbers(r"([0-2])\b")[0])

    async def hold(self, holder: Hashable) -> None:
        """Keep the emulator paused until `release`. Raises Offline if it was lost meanwhile."""
        if holder in self._let_down:
            raise Offline("the emulator went away in the middle of this")
        if not self._holders:
            breaks = self._breaks
            if await self.state() is not State.PAUSED:
                self.owes_resume = self._breaks == breaks
                await self._session.ask(Command.PAUSE)
        self._holders.add(holder)

    async def release(self, holder: Hashable = None) -> None:
        """Once the last holder has gone, put the emulator back as it was."""
        self._holders.discard(holder)
        self._let_down.discard(holder)
        if self.owes_resume and not self._holders:
            await self._session.ask(Command.RESUME)
            self.owes_resume = False

    @asynccontextmanager
    async def paused(self) -> AsyncIterator[None]:
        holder = object()
        try:
            await self.hold(holder)
            yield
        except BaseException:
            with trio.CancelScope(shield=True), suppress(RetroError):
                await self.release(holder)
            raise
        await self.release(holder)

    async def pause(self) -> None:
        await self._session.ask_afresh(Command.PAUSE)
        self.owes_resume, self.stopped_on_request = False, True

    async def resume(self) -> None:
        if self.trace_unfinished:
            await self.run(Command.TRACE, "0")
        else:
            await self.run(Command.RESUME)
        self.trace_unfinished = False

    async def run(self, command: Command, argument: str = "") -> None:
        """Send a command that sets the emulator going, which must not be sent twice."""
        await self.state()
        self._holders.clear()
        self.owes_resume = self.stopped_on_request = False
        await self._session.ask(command, argument)
