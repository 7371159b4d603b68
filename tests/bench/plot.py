"""`python -m tests.bench.plot` draws `docs/performance.png` from the table on that page."""

import math
import re

from PIL import Image, ImageDraw, ImageFont

from tests.support.mounts import PROJECT

_ROW = re.compile(r"^\| ([^|]+) \|[^|]+\|[^|]+\| ([\d.]+)x \|(?: ([\d.]+)x)? \|$", re.MULTILINE)
_WIDTH, _LEFT, _TOP, _PITCH = 900, 330, 50, 30
_TICKS = (0.5, 1, 2, 5, 10)
_MET, _MISSED, _NO_TARGET, _GRID, _INK = "#2a7f62", "#c8553d", "#8090a0", "#dddddd", "#222222"


def x_of(ratio):
    span = math.log(_TICKS[-1] / _TICKS[0])
    return _LEFT + (_WIDTH - _LEFT - 90) * math.log(ratio / _TICKS[0]) / span


def plot(rows):
    bottom = _TOP + _PITCH * len(rows)
    picture = Image.new("RGB", (_WIDTH, bottom + 36), "white")
    draw, font = ImageDraw.Draw(picture), ImageFont.load_default(15)
    heading = "Cost beside the baseline. Left is better; a black mark is the target."
    draw.text((_LEFT, 22), heading, _INK, font, "lm")
    for tick in _TICKS:
        draw.line((x_of(tick), _TOP, x_of(tick), bottom), _INK if tick == 1 else _GRID)
        draw.text((x_of(tick), bottom + 16), f"{tick}x", _INK, font, "mm")
    for number, (what, ratio, target) in enumerate(rows):
        y, (left, right) = _TOP + _PITCH * (number + 0.5), sorted((x_of(1), x_of(float(ratio))))
        colour = (_MET if float(ratio) <= float(target) else _MISSED) if target else _NO_TARGET
        draw.text((_LEFT - 14, y), what.replace("`", ""), _INK, font, "rm")
        draw.rectangle((left - 1, y - 8, right + 1, y + 8), colour)
        draw.text((_WIDTH - 12, y), f"{ratio}x", colour, font, "rm")
        if target:
            draw.line((x_of(float(target)), y - 12, x_of(float(target)), y + 12), "black", 3)
    return picture


if __name__ == "__main__":
    rows = _ROW.findall((PROJECT / "docs/performance.md").read_text())
    plot(rows).save(PROJECT / "docs/performance.png", optimize=True)
