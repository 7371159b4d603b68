"""What `retrofs mount` was asked for."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from retrofs_drivers.errors import BadContent


class Options(NamedTuple):
    gs32: str | None = None
    pcsx: tuple[str, int] | None = None
    doctor: str | None = None
    cards: Sequence[str] = ()
    roms: Sequence[str] = ()
    read_only: bool = False


def parse_address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not re.fullmatch(r"[0-9]{1,5}", port) or not 0 < int(port) < 65536:
        raise BadContent(f"--pcsx takes [HOST:]PORT, such as 12345, not {text}")
    return host.strip("[]") or "127.0.0.1", int(port)
