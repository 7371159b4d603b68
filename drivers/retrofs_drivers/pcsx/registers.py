"""The five register files: their names, their text form, and reading and setting them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from retrofs_drivers import text
from retrofs_drivers.errors import BadContent
from retrofs_drivers.pcsx.execution import Execution
from retrofs_drivers.pcsx.protocol import Command, NotPcsx, request
from retrofs_drivers.pcsx.session import Session

_ASSIGNMENT = re.compile(r"\$?(\w+)\s*=\s*(\S+)")
_NUMBER = re.compile(r"0x[0-9a-f]{1,16}|-?(0|[1-9][0-9]{0,10})")
_VALUE = r"HEX\s*(?:\(.*\))?=HEX"  # PCSX-R puts the name in brackets; the spec does not
_ALIASES = {"zero": "r0", "s8": "fp", "sr": "status", "epc": "exceptpc"}


@dataclass(frozen=True)
class RegisterFile:
    get: Command
    set: Command
    names: tuple[str, ...]


def _file(get: Command, set: Command, names: str) -> RegisterFile:
    """A register that is called `-` goes by its number."""
    named = (f"r{n}" if name == "-" else name for n, name in enumerate(names.split()))
    return RegisterFile(get, set, tuple(named))


FILES = {
    "gpr": _file(
        Command.GPR,
        Command.SET_GPR,
        "- at v0 v1 a0 a1 a2 a3 t0 t1 t2 t3 t4 t5 t6 t7 "
        "s0 s1 s2 s3 s4 s5 s6 s7 t8 t9 k0 k1 gp sp fp ra",
    ),
    "hilo": _file(Command.HILO, Command.SET_HILO, "lo hi"),
    "cop0": _file(
        Command.COP0,
        Command.SET_COP0,
        "index random entrylo0 entrylo1 context pagemask wired - badvaddr count entryhi compare "
        "status cause exceptpc previd config lladdr watchlo watchhi xcontext - - - - - "
        "perr cacheerr taglo taghi errorepc -",
    ),
    "cop2c": _file(
        Command.COP2C,
        Command.SET_COP2C,
        "r11r12 r13r21 r22r23 r31r32 r33 trx try trz l11l12 l13l21 l22l23 l31l32 l33 rbk gbk bbk "
        "lr1lr2 lr3lg1 lg2lg3 lb1lb2 lb3 rfc gfc bfc ofx ofy h dqa dqb zsf3 zsf4 flag",
    ),
    "cop2d": _file(
        Command.COP2D,
        Command.SET_COP2D,
        "vxy0 vz0 vxy1 vz1 vxy2 vz2 rgb otz ir0 ir1 ir2 ir3 sxy0 sxy1 sxy2 sxyp "
        "sz0 sz1 sz2 sz3 rgb0 rgb1 rgb2 res1 mac0 mac1 mac2 mac3 irgb orgb lzcs lzcr",
    ),
}


def format_registers(values: Mapping[str, int]) -> str:
    return "".join(f"{name} = 0x{value:08X}\n" for name, value in values.items())


def parse_registers(file: RegisterFile, data: bytes) -> dict[str, int]:
    """Raises BadContent, naming the line."""
    values = {}
    for number, line in text.statements(data):
        with text.blaming(number, line):
            if not (match := _ASSIGNMENT.fullmatch(line.lower())):
                raise BadContent("a line is NAME = VALUE")
            name = _ALIASES.get(match[1], match[1])
            if name not in file.names:
                raise BadContent(f"there is no register {text.quote(match[1])} in this file")
            values[name] = _value(match[2])
    return values


def _value(word: str) -> int:
    if not _NUMBER.fullmatch(word) or (len(word) == 8 and word.isdigit()):  # that looks like hex
        raise BadContent("write the value in hex with 0x, as in 0x0000002A")
    if not -(1 << 31) <= (value := int(word, 0)) < 1 << 32:
        raise BadContent("the value does not fit 32 bits")
    return value & 0xFFFF_FFFF


async def read(session: Session, execution: Execution, file: RegisterFile) -> dict[str, int]:
    if file.get is Command.HILO:
        both = (await session.ask_afresh(file.get)).numbers("LO=HEX HI=HEX")
        return dict(zip(file.names, both, strict=True))
    await execution.state()
    values: dict[int, int] = {}
    last = len(file.names) - 1
    async with session.exchange(request(file.get)) as connection:
        while last not in values:
            index, value = (await connection.answer(file.get)).numbers(_VALUE)
            if index in values or index > last:
                raise NotPcsx(f"the peer lists register {index:02X} out of turn")
            values[index] = value
    if len(values) < len(file.names):  # Debian's build sends only the last line of any list
        async with execution.paused():
            for index in range(len(file.names)):
                values[index] = (await session.ask(file.get, f"{index:02X}")).numbers(_VALUE)[1]
    return {name: values[index] for index, name in enumerate(file.names)}


async def write(
    session: Session, execution: Execution, file: RegisterFile, values: Mapping[str, int]
) -> None:
    """Set them all between two instructions."""
    if unknown := values.keys() - file.names:
        raise BadContent(f"there is no register {text.quote(min(unknown))} in this file")
    if file.get is Command.GPR and values.get("r0"):
        raise BadContent("r0 is always zero; the emulator would take another value, and go wrong")
    async with execution.paused():
        for name, value in values.items():
            which = name.upper() if file.get is Command.HILO else f"{file.names.index(name):02X}"
            await session.ask(file.set, f"{which}={value & 0xFFFF_FFFF:08X}")
