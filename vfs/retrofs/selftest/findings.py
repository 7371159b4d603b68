"""One line of `retrofs check`."""

import time
import zlib
from collections.abc import Callable
from typing import NamedTuple

from retrofs_drivers.errors import NoCard, RetroError

OK, NOTE, FAIL = "ok", "note", "FAIL"


class Finding(NamedTuple):
    level: str
    sentence: str
    remedy: str = ""


def step(name: str, test: Callable[[], str]) -> Finding:
    try:
        return Finding(OK, f"{name}: {test()}")
    except RetroError as error:
        return Finding(NOTE if isinstance(error, NoCard) else FAIL, f"{name}: {error}")


def timed(fetch: Callable[[], bytes]) -> str:
    started = time.monotonic()
    data = fetch()
    elapsed = time.monotonic() - started
    return f"{len(data)} bytes in {elapsed:.2f} s: {data[:4].hex()}..., CRC {zlib.crc32(data):08X}"
