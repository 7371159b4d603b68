"""A picture of a card after the console's own screen: 15 blocks, with the titles beside them."""

import functools
import io

from PIL import Image, ImageDraw, ImageFont

from retrofs_drivers.memcard import icon
from retrofs_drivers.memcard.card import Card
from retrofs_drivers.memcard.layout import SLOTS
from retrofs_drivers.memcard.save import Entry
from retrofs_drivers.text import printable

# Pillow looks for these in the system's font folders.
_JAPANESE_FONTS = (
    "VL-PGothic-Regular.ttf",
    "NotoSansCJK-Regular.ttc",
    "NotoSansCJK-VF.ttc",
    "ipagp.ttf",
    "ipaexg.ttf",
    "TakaoPGothic.ttf",
    "DroidSansFallbackFull.ttf",
    "unifont_jp.otf",
    "unifont.otf",
)
_WIDTH, _HEIGHT, _MARGIN, _TOP = 860, 486, 24, 64
_CELL, _PITCH, _COLUMNS = 72, 81, 3
_LIST_LEFT, _ROW = _MARGIN + _COLUMNS * _PITCH + 20, 27
_SKY, _GROUND, _PANEL, _EDGE = "#101a4a", "#3a2560", "#0b1030", "#5560a0"
_BRIGHT, _DIM, _ALARM = "#f2f2ff", "#a0a8d8", "#ff8a7a"

_Font = ImageFont.FreeTypeFont | ImageFont.ImageFont


@functools.cache
def japanese_font() -> str | None:
    for name in _JAPANESE_FONTS:
        try:
            return str(ImageFont.truetype(name).path)
        except OSError:
            continue
    return None


def png(card: Card, heading: str) -> bytes:
    """Without a Japanese font, a Japanese title gives way to the save's name."""
    size = (_WIDTH, _HEIGHT)
    shade = Image.linear_gradient("L").resize(size)
    canvas = Image.composite(Image.new("RGB", size, _GROUND), Image.new("RGB", size, _SKY), shade)
    draw = ImageDraw.Draw(canvas)
    large, small, right = _font(22), _font(16), _WIDTH - _MARGIN
    draw.text((_MARGIN, 32), _fit(printable(heading), large, 600), _BRIGHT, large, "lm")
    draw.text((right, 32), f"{len(card.free_slots)} of {SLOTS} blocks free", _DIM, small, "rm")
    for slot in range(SLOTS):
        x, y = _corner(slot)
        draw.rounded_rectangle((x, y, x + _CELL - 1, y + _CELL - 1), 6, _PANEL, _EDGE)
    for row, entry in enumerate(card.entries):
        top = _TOP + row * _ROW
        frames = [] if entry.damage else icon.frames(card.read(entry))
        picture = frames[0] if frames else Image.new("RGBA", (icon.SIDE, icon.SIDE), _EDGE)
        chain = card.chain(entry.slot)
        for slot in chain:
            x, y = _corner(slot)
            tile = picture.resize((64, 64), Image.Resampling.NEAREST)
            opacity = tile.getchannel("A")
            if slot != entry.slot:  # the console dims a save's further blocks
                opacity = opacity.point(lambda level: level // 3)
            canvas.paste(tile, (x + 4, y + 4), opacity)
        canvas.paste(picture, (_LIST_LEFT, top + 4), picture)
        label = _fit(_label(card, entry), small, right - _LIST_LEFT - 110)
        draw.text(
            (_LIST_LEFT + 26, top + 12), label, _ALARM if entry.damage else _BRIGHT, small, "lm"
        )
        blocks = f"{len(chain)} block{'s' * (len(chain) > 1)}"
        draw.text((right, top + 12), blocks, _DIM, small, "rm")
    out = io.BytesIO()
    canvas.save(out, "PNG")
    return out.getvalue()


def _corner(slot: int) -> tuple[int, int]:
    row, column = divmod(slot, _COLUMNS)
    return _MARGIN + column * _PITCH, _TOP + row * _PITCH


def _font(size: int) -> _Font:
    path = japanese_font()
    return ImageFont.truetype(path, size) if path else ImageFont.load_default(size)


def _label(card: Card, entry: Entry) -> str:
    name = printable(entry.name.decode("ascii", "backslashreplace"))
    if entry.damage:
        return f"{name} (damaged)"
    title = printable(card.read(entry).title.strip())
    return title if title and (title.isascii() or japanese_font()) else name


def _fit(text: str, font: _Font, width: int) -> str:
    while font.getlength(text) > width:
        text = text[:-4] + "..."
    return text
