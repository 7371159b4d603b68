"""A save's icon: up to three frames of 16 x 16 pixels in 16 colours."""

import io

from PIL import Image

from retrofs_drivers.memcard.layout import FRAME
from retrofs_drivers.memcard.save import TITLE_FRAME, Save

SIDE = 16
_MILLISECONDS = {2: 320, 3: 220}


def frames(save: Save) -> list[Image.Image]:
    colours = [_rgba(colour) for colour in TITLE_FRAME.parse(save.data).palette]
    found = []
    for number in range(1, save.icon_frames + 1):
        packed = save.data[number * FRAME : (number + 1) * FRAME]
        pixels = b"".join(colours[pair & 15] + colours[pair >> 4] for pair in packed)
        found.append(Image.frombytes("RGBA", (SIDE, SIDE), pixels))
    return found


def png(save: Save) -> bytes:
    """Animated if the icon is. The save must have one."""
    first, *rest = frames(save)
    out = io.BytesIO()
    if rest:
        first.save(
            out, "PNG", save_all=True, append_images=rest, duration=_MILLISECONDS[len(rest) + 1]
        )
    else:
        first.save(out, "PNG")
    return out.getvalue()


def _rgba(colour: int) -> bytes:
    channels = (colour >> shift & 31 for shift in (0, 5, 10))
    return bytes([*(level << 3 | level >> 2 for level in channels), 255 if colour else 0])
