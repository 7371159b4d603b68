"""Noticing that a program which waits for us has been sent a signal.

The kernel holds even a killed process until we answer, and pyfuse3 does not pass interrupts
on. A read or write does not say who made it either, so we look in /proc at the process that
opened the file, and at its descendants.
"""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from signal import SIGHUP, SIGINT, SIGKILL, SIGQUIT, SIGTERM

import trio

_POLL, _SECOND_LOOK = 0.1, 0.02
_BLIND_WAIT = 1.0
_MASK = re.compile(r"^(SigPnd|ShdPnd|SigBlk):\s*(\w+)", re.MULTILINE)
_ENDING = sum(1 << number - 1 for number in (SIGHUP, SIGINT, SIGKILL, SIGQUIT, SIGTERM))


async def signalled(opener: int) -> None:
    """For a read that may wait for ever: return when a reader has any signal waiting.

    If the opener is out of sight, return after a second: a reader that was not interrupted
    reads again.
    """
    while True:
        await trio.sleep(_POLL)
        threads = list(_threads(opener))
        if not threads:
            await trio.sleep(_BLIND_WAIT)
            return
        if any(map(_waiting_signals, threads)):
            return


def has_given_up(caller: int) -> Callable[[], bool]:
    """For a long transfer: a test for Ctrl-C or `kill` that is cheap enough to call in a loop.

    A resized window or a timer must not end a transfer. Neither must a signal for a descendant
    that is not waiting for us, so it has to be still there at a second look.
    """
    next_look = time.monotonic() + _POLL

    def test() -> bool:
        nonlocal next_look
        if time.monotonic() < next_look:
            return False
        if ending := [thread for thread in _threads(caller) if _waiting_signals(thread) & _ENDING]:
            time.sleep(_SECOND_LOOK)
        next_look = time.monotonic() + _POLL
        return any(_waiting_signals(thread) & _ENDING for thread in ending)

    return test


def _threads(pid: int) -> Iterator[Path]:
    with suppress(OSError):  # it may end at any moment
        for thread in Path(f"/proc/{pid}/task").iterdir():
            children = (thread / "children").read_text().split()
            yield thread
            for child in children:
                yield from _threads(int(child))


def _waiting_signals(thread: Path) -> int:
    """As a mask. A thread that is stopped or has ended is not waiting for us, and has none."""
    try:
        status = (thread / "status").read_text(errors="replace")
    except OSError:
        return 0
    if not re.search(r"^State:\s*[SD]", status, re.MULTILINE):
        return 0
    masks = {name: int(mask, 16) for name, mask in _MASK.findall(status)}
    return (masks["SigPnd"] | masks["ShdPnd"]) & ~masks["SigBlk"]
