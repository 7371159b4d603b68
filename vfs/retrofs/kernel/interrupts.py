"""Ending a read that waits for ever, when its reader gets a signal.

The kernel holds even a killed process until we answer, and pyfuse3 does not pass interrupts
on. A read does not say who is reading either, so we watch the opener and its descendants.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import trio

_POLL = 0.1
_BLIND_WAIT = 1.0
_MASK = re.compile(r"^(SigPnd|ShdPnd|SigBlk):\s*(\w+)", re.MULTILINE)


async def signalled(opener: int) -> None:
    """Return when a reader has a signal waiting.

    If the opener is out of sight, return after a second: a reader that was not interrupted
    reads again.
    """
    while True:
        await trio.sleep(_POLL)
        threads = list(_threads(opener))
        if not threads:
            await trio.sleep(_BLIND_WAIT)
            return
        if any(map(_has_signal, threads)):
            return


def _threads(pid: int) -> Iterator[Path]:
    with suppress(OSError):  # it may end at any moment
        for thread in Path(f"/proc/{pid}/task").iterdir():
            children = (thread / "children").read_text().split()
            yield thread
            for child in children:
                yield from _threads(int(child))


def _has_signal(thread: Path) -> bool:
    try:
        status = (thread / "status").read_text(errors="replace")
    except OSError:
        return False
    masks = {name: int(mask, 16) for name, mask in _MASK.findall(status)}
    waiting = re.search(r"^State:\s*[SD]", status, re.MULTILINE)  # not stopped, and no zombie
    return bool(waiting and (masks["SigPnd"] | masks["ShdPnd"]) & ~masks["SigBlk"])
