"""Writing TOML line by line. A whole tomlkit document costs milliseconds for each ROM."""

import functools
from collections.abc import Mapping

import tomlkit


def table(heading: str, values: Mapping[str, object], notes: Mapping[str, str] = {}) -> str:
    lines = [f"[{heading}]"]
    for key, value in values.items():
        name = key if key.isidentifier() else _scalar(key)
        note = f"  # {notes[key]}" if key in notes else ""
        lines.append(f"{name} = {_value(value)}{note}")
    return "".join(f"{line}\n" for line in lines)


def _value(value: object) -> str:
    if not isinstance(value, list):
        return _scalar(value)
    items = [_scalar(item) for item in value]
    if sum(map(len, items)) > 80:
        return "".join(["[\n", *(f"    {item},\n" for item in items), "]"])
    return f"[{', '.join(items)}]"


@functools.lru_cache(maxsize=512, typed=True)
def _scalar(value: str | float) -> str:
    return tomlkit.item(value).as_string()
