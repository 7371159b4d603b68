"""Made-up saves with titles and icons, for the demo, the docs and tests."""

import colorsys
import hashlib

from retrofs_drivers.memcard.layout import BLOCK
from retrofs_drivers.memcard.save import TITLE_FRAME, Save

_FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F)} | {0x20: 0x3000}


def make_save(name: str, title: str = "", blocks: int = 1, frames: int = 1, seed: int = 0) -> Save:
    """The same arguments always give the same save."""
    noise = hashlib.shake_128(f"{name} {seed}".encode()).digest(blocks * BLOCK)
    hue = noise[0] / 256
    shades = [_colour(hue, 0.8, 0.9), _colour(hue, 0.4, 1), _colour(hue + 0.45, 0.7, 1)]
    head = TITLE_FRAME.build(
        {
            "magic": b"SC",
            "icon_flag": 0x10 + frames,
            "blocks": blocks,
            "title": (title or name).translate(_FULL_WIDTH).encode("cp932")[:64].ljust(64, b"\0"),
            "palette": [0, *shades, *[0x8000] * 12],
        }
    )
    head += b"".join(_creature(noise[1 + 32 * n :]) for n in range(frames))
    return Save(name.encode("latin-1"), head + noise[len(head) :])


def sample_saves() -> list[Save]:
    return [
        make_save("BASLUS-90001KNIGHT", "Moth Knight - Chapter 4", 2, frames=3),
        make_save("BESLES-90002RALLY", "Gravel Rally 98 Garage", 3, frames=2),
        make_save("BISLPS-90003HOSHI", "星の旅人 セーブ1 レベル27"),
        make_save("BASLUS-90004PUZZLE", "Tile Tumble High Scores"),
        make_save("BISLPS-90005TSURI", "ねこの釣り日記 春", 2),
    ]


def _colour(hue: float, saturation: float, value: float) -> int:
    red, green, blue = (round(31 * c) for c in colorsys.hsv_to_rgb(hue % 1, saturation, value))
    return red | green << 5 | blue << 10


def _creature(noise: bytes) -> bytes:
    """8 x 8 double pixels. Noise looks like somebody once it is mirrored."""
    rows = []
    for at in range(0, 32, 4):
        half = bytes((0, 0, 0, 1, 1, 1, 2, 3)[byte % 8] * 0x11 for byte in noise[at : at + 4])
        rows += [half + half[::-1]] * 2
    return b"".join(rows)
