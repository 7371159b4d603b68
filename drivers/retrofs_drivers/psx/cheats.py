"""Cheats as they are passed around: plain lists, and the files of four emulators."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from retrofs_drivers import text
from retrofs_drivers.errors import BadContent, TooLarge
from retrofs_drivers.psx.codelines import Unusable, split_line
from retrofs_drivers.psx.codes import Code

MAX_LINE = 16384  # RetroArch puts a whole cheat on one line

_Lines = list[tuple[int, str]]
_RETROARCH = re.compile(r'cheat(\d{1,6})_(\w+)\s*=\s*"?(.*)', re.IGNORECASE)
_RETROARCH_COUNT = re.compile(r"cheats\s*=.*", re.IGNORECASE)
_SECTION = re.compile(r"\[(\*?)(.*)\]\s*(?:[#;].*)?")
_SETTING = re.compile(r"[A-Za-z]+\s*=")
_EPSXE_NAME = re.compile(r"#[^\s#]")


@dataclass(frozen=True)
class Cheats:
    codes: list[Code]
    skipped: list[str]  # a sentence for each cheat that was left out


@dataclass
class _Cheat:
    name: str
    enabled: bool | None = False  # None for codes ahead of the first name: those always load
    codes: list[Code] = field(default_factory=list)
    flaw: str = ""

    def read(self, number: int, line: str, forgive: type[BadContent] = BadContent) -> None:
        """Take in a line of codes. Errors of the kind to `forgive` spoil just this cheat."""
        with text.blaming(number, line):
            try:
                codes, words = split_line(line)
                if words and not codes:
                    raise BadContent("it is not a code")
                self.codes += codes
            except forgive as error:
                self.flaw = self.flaw or f"line {number}, {text.quote(line)}: {error}"


def parse_cheats(data: bytes) -> Cheats:
    """The codes to load from a plain list or a cheat file.

    Raises BadContent for a bad line in a plain list. A cheat file has its unusable cheats
    skipped instead, which may leave no codes.
    """
    lines = list(text.lines(data))
    for number, line in lines:
        if len(line) > MAX_LINE:
            raise TooLarge(f"line {number} is over {MAX_LINE} characters long")
    if any(_RETROARCH.match(line) or _RETROARCH_COUNT.match(line) for _, line in lines):
        return _choose(_retroarch(lines))
    if any(_SECTION.fullmatch(line) for _, line in lines):
        return _choose(_sections(lines))
    try:
        return Cheats(_plain(lines), [])
    except BadContent:
        # An ePSXe file with nothing to skip is a plain list with comments.
        if not any(_EPSXE_NAME.match(line) for _, line in lines):
            raise
    return _choose(_epsxe(lines))


def _plain(lines: _Lines) -> list[Code]:
    codes: list[Code] = []
    heading = None
    for number, line in lines:
        with text.blaming(number, line):
            found, words = split_line(line)
        codes += found
        if found:
            heading = None
        elif words:
            heading = heading or (number, line)
    if heading:
        with text.blaming(*heading):
            raise BadContent("it is not a code, nor the name of a code that follows")
    return codes


def _retroarch(lines: _Lines) -> list[_Cheat]:
    cheats: dict[int, _Cheat] = {}
    for number, line in lines:
        if match := _RETROARCH.fullmatch(line):
            cheat = cheats.setdefault(int(match[1]), _Cheat(f"cheat{match[1]}"))
            key, value = match[2].lower(), match[3].partition('"')[0].strip()
            if key == "desc":
                cheat.name = match[3].removesuffix('"')
            elif key == "enable":
                cheat.enabled = value.strip("'").lower().startswith(("true", "1"))
            elif key == "code":
                cheat.read(number, value.replace(";", "+"))
    return [cheats[index] for index in sorted(cheats)]


def _sections(lines: _Lines) -> list[_Cheat]:
    """DuckStation and PCSX-R."""
    cheats = [_Cheat("the codes before the first name", None)]
    for number, line in lines:
        if match := _SECTION.fullmatch(line):
            cheats.append(_Cheat(match[2], enabled=bool(match[1])))
        elif not _SETTING.match(line):
            cheats[-1].read(number, line)
    return cheats if cheats[0].codes or cheats[0].flaw else cheats[1:]


def _epsxe(lines: _Lines) -> list[_Cheat]:
    """This could be a plain list with comments, so a mistyped line still refuses it all."""
    cheats: list[_Cheat] = []
    for number, line in lines:
        if line.startswith("#"):
            cheats.append(_Cheat(line.lstrip("# ")))
        elif cheats:
            cheats[-1].read(number, line, forgive=Unusable)
        elif codes := _plain([(number, line)]):
            cheats.append(_Cheat("the codes before the first name", None, codes))
    return [cheat for cheat in cheats if cheat.codes or cheat.flaw]


def _choose(cheats: list[_Cheat]) -> Cheats:
    everything = not any(cheat.enabled for cheat in cheats)
    codes: list[Code] = []
    skipped = []
    for group in _wholes(cheats):
        wanted = [cheat for cheat in group if everything or cheat.enabled is not False]
        flawed = next((cheat for cheat in wanted if cheat.flaw or not cheat.codes), None)
        for cheat in wanted:
            if flawed is cheat:
                reason = cheat.flaw or "it has no codes"
            elif flawed:
                reason = f"it belongs with {text.quote(flawed.name)}, which was skipped"
            elif wanted[-1].codes[-1].governs_next:
                reason = "it ends in a condition, which would capture the next cheat"
            else:
                codes += cheat.codes
                continue
            skipped.append(f"skipped {text.quote(cheat.name)}: {reason}")
    if not cheats:
        raise BadContent("this cheat file holds no cheats")
    return Cheats(codes, skipped)


def _wholes(cheats: list[_Cheat]) -> Iterator[list[_Cheat]]:
    """Databases split some cheats between a condition and its write. Put those together."""
    group = []
    for cheat in cheats:
        group.append(cheat)
        if cheat.flaw or not (cheat.codes and cheat.codes[-1].governs_next):
            yield group
            group = []
    if group:
        yield group
