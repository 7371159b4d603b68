"""Running cheat codes from outside, for an emulator that cannot be given them.

Each pass reads the bytes that the codes touch, runs the codes on that copy, and writes back the
bytes that came out different. The game is never paused for this, so a pass is not one moment.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Protocol

import trio

from retrofs_drivers.errors import RetroError
from retrofs_drivers.ram.regions import Region

_FRAME = 1 / 60
_WHILE_PAUSED, _AFTER_FAILURE = 0.1, 1.0  # seconds until the next try


class Program(Protocol):
    """A list of codes, ready to run."""

    @property
    def regions(self) -> Sequence[Region]:
        """All that it may read or write, in order and without overlaps."""

    def run(self, ram: bytearray) -> None:
        """Run every code once on an image of RAM, in which only `regions` are up to date."""


class Emulator(Protocol):
    """None of these calls may leave the game paused or running if it was not."""

    async def is_running(self) -> bool: ...
    async def peek(self, regions: Sequence[Region]) -> list[bytes]: ...
    async def poke(self, address: int, data: bytes) -> None: ...


class Runner:
    """`report` is told when the codes stop for an error, and when they run again."""

    def __init__(self, emulator: Emulator, ram: Region, report: Callable[[str], None]) -> None:
        self._emulator, self._ram, self._report = emulator, ram, report
        self._program: Program | None = None
        self._image = bytearray()
        self._failing = False
        self._turn, self._changed = trio.Lock(), trio.Event()

    async def set_program(self, program: Program | None) -> None:
        """When this returns, the old program writes no more, and the new one has had a pass."""
        async with self._turn:
            self._program = program if program and program.regions else None
            self._image = bytearray(self._ram.size if self._program else 0)
            self._changed.set()
        await self._attempt()

    async def serve(self) -> None:
        """Run until cancelled. With no program, nothing is sent."""
        delay = _FRAME
        while True:
            if self._program is None:
                self._changed = trio.Event()
                await self._changed.wait()
                delay = _FRAME
            await trio.sleep(delay)
            delay = await self._attempt()

    async def _attempt(self) -> float:
        """Make a pass if the game is running, and return the seconds to wait for the next."""
        async with self._turn:
            if self._program is None:
                return 0
            started = trio.current_time()
            try:
                if running := await self._emulator.is_running():
                    await self._pass(self._program)
            except RetroError as error:
                if not self._failing:
                    self._report(f"the codes have stopped, and will be tried again: {error}")
                self._failing = True
                return _AFTER_FAILURE
            if self._failing:
                self._report("the codes are running again")
            self._failing = False
            # A list too long for one frame runs less often, and leaves time for other requests.
            took = trio.current_time() - started
            return max(_FRAME - took, took / 4) if running else _WHILE_PAUSED

    async def _pass(self, program: Program) -> None:
        image, base = self._image, self._ram.start
        before = list(zip(program.regions, await self._emulator.peek(program.regions), strict=True))
        for region, old in before:
            image[region.start - base : region.end - base] = old
        program.run(image)
        for region, old in before:
            if (new := bytes(image[region.start - base : region.end - base])) != old:
                for offset, data in _differences(old, new):
                    await self._emulator.poke(region.start + offset, data)


def _differences(old: bytes, new: bytes) -> Iterator[tuple[int, bytes]]:
    """Each run of bytes in `new` that differ, with its offset."""
    for differs, run in groupby(range(len(new)), lambda at: old[at] != new[at]):
        if differs:
            offsets = list(run)
            yield offsets[0], new[offsets[0] : offsets[-1] + 1]
