"""Small SNES inputs of the odd kinds that people have. Each docstring gives the right result."""

import hashlib
import struct

from tests.support.make_rom import BANK, MBIT, checksum, make_rom

CASES = {}


def case(function):
    CASES[function.__name__] = function
    return function


def edited(rom, at, **fields):
    """`fields` are hex offsets from the title, as in o15=b"!". The checksum is made right."""
    rom = bytearray(rom)
    for offset, data in fields.items():
        start = at + int(offset[1:], 16)
        rom[start : start + len(data)] = data
    rom[at + 0x1C : at + 0x20] = b"\xff\xff\0\0"
    struct.pack_into("<HH", rom, at + 0x1C, (total := checksum(rom)) ^ 0xFFFF, total)
    return bytes(rom)


def filler(mbit):
    return b"".join(
        hashlib.shake_128(b"%d" % n).digest(BANK - 0x50) + b"\xff" * 0x50 for n in range(mbit * 4)
    )


def doctor_header(limit, map_hex):
    return (b"GAME DOCTOR SF 3" + bytes([limit]) + bytes.fromhex(map_hex)).ljust(512, b"\0")


def save(size):
    return hashlib.shake_128(b"save").digest(size)


FULL_TITLE = "A TITLE OF 21 LETTERS"
MAP_96 = bytes(range(0x20, 0x38)).hex()
MAP_EXLOROM = "28292a2b2c2d2e2f 2021222324252627 2c2d2e40 24252640"


@case
def doctor_96():
    """A finished 96 Mbit Game Doctor file, shaped like the chip-free Star Ocean and SFA2.
    Right: send/ passes it on unchanged as SF96TESA..L; gd3/ is the file; split/ has 12 parts."""
    body = edited(make_rom("lorom", 32, 0) + filler(64), 0x7FC0, o15=b"\x32", o17=b"\x0e")
    return {"SF96TES": doctor_header(0x80, MAP_96) + body}


@case
def doctor_96_split():
    """The same as 12 files. Right: `cp * send/` sends nothing until the last, then all 12."""
    image = doctor_96()["SF96TES"]
    cuts = [0, *(512 + n * 8 * MBIT for n in range(1, 13))]
    return {f"SF96TES{65 + n:c}.078": image[cuts[n] : cuts[n + 1]] for n in range(12)}


@case
def stale_size_split():
    """A 4 Mbit LoROM expanded to 12, its size byte unchanged, as uCON64 and split/ cut it.
    Right: `cp * send/` sends nothing after A, and SF12TESA and SF12TESB after B."""
    image = doctor_header(0x80, "20212223" * 6) + edited(
        make_rom("lorom", 12, 0), 0x7FC0, o17=b"\x09"
    )
    return {"SF12TESA.078": image[: 512 + 8 * MBIT], "SF12TESB.078": image[512 + 8 * MBIT :]}


def _exlorom():
    rom = bytearray(edited(make_rom("lorom", 32, 64) + filler(16), 0x7FC0, o17=b"\x0d"))
    rom[0x407FB0:0x408000] = rom[0x7FB0:0x8000]
    return bytes(rom)


@case
def exlorom():
    """48 Mbit ExLoROM (Thracia 776's translation). Right: gd3/ as in exlorom_doctor."""
    return {"test.sfc": _exlorom()}


@case
def exlorom_doctor():
    """What uCON64 2.2.2 makes of that. Right: sent unchanged as SF48TESA..F."""
    return {"SF48TES": doctor_header(0x81, MAP_EXLOROM) + _exlorom()}


def _long_title():
    return edited(make_rom("lorom", 3, 0), 0x7FC0, o0=b"LONG TITLE OF OCT 1995")


@case
def long_title():
    """A LoROM whose 22nd title character ("5", 0x35) lands in the mode byte, as in Rockfall.
    Right: lorom, not interleaved; rom.sfc is the body; one part; map 20 x24. (uCON64 gets the
    real one right by its CRC only. Here 0x35 cannot be right, and the FIG header says LoROM.)"""
    return {"test.smc": b"\x30".ljust(512, b"\0") + _long_title()}


@case
def long_title_doctor():
    """The same, already converted, with a LoROM map. Right: lorom; sent as ONE part, SF3TES."""
    return {"SF3TES": doctor_header(0x80, "20" * 24) + _long_title()}


@case
def long_title_bang():
    """The title ends in a 22nd character "!" (0x21), as in Yuyu no Quiz de Go! Go!.
    Right: lorom; or at least a warning and a way to say so (uCON64: --nint --nhi)."""
    return {"test.sfc": edited(make_rom("lorom", 4, 0), 0x7FC0, o0=b"SOME OLD QUIZ, GO! GO!")}


@case
def patched_odd_size():
    """A whole 12 Mbit LoROM to which an IPS patch added 1,000 bytes, leaving the old checksum.
    Right: every view reads, with a warning at most, and it can be sent."""
    return {"test.sfc": make_rom("lorom", 12, 64) + b"new text " * 111 + b"\0"}


@case
def expanded_hirom():
    """A HiROM expanded to 48 Mbit, its header copied to 40FFC0 with the mode still 0x31.
    Right: exhirom, as uCON64 has it."""
    rom = bytearray(edited(make_rom("exhirom", 48, 64), 0x40FFC0, o15=b"\x31"))
    rom[0xFFB0:0x10000] = rom[0x40FFB0:0x410000]
    return {"test.sfc": bytes(rom)}


@case
def no_header():
    """A prototype with FF where its header would be, a reset vector, and SEI CLC XCE there.
    Right: shown as lorom, with a warning."""
    rom = bytearray(make_rom("lorom", 2, 0))
    rom[0x7FB0:0x7FE0], rom[:3] = b"\xff" * 0x30, b"\x78\x18\xfb"
    return {"test.sfc": bytes(rom)}


@case
def no_header_doctor():
    """The same, already converted. Right: sent unchanged."""
    return {"SF2TES": doctor_header(0x80, "20" * 24) + no_header()["test.sfc"]}


@case
def placeholder_checksum():
    """Whole 1 Mbit homebrew: checksum FFFF/0000, size byte 08. Right: no word of truncation."""
    rom = bytearray(make_rom("lorom", 1, 0))
    rom[0x7FD7], rom[0x7FDC:0x7FE0] = 8, b"\0\0\xff\xff"
    return {"test.sfc": bytes(rom)}


@case
def damaged():
    """16 Mbit with a real checksum and one bad sector.
    Right: a warning, in header.toml and in log on sending, that the checksum is wrong."""
    rom = bytearray(make_rom("hirom", 16, 64))
    rom[0x123400:0x123600] = b"\xf6" * 512
    return {"test.sfc": bytes(rom)}


@case
def ufo_save():
    """A Super UFO's SRAM file. Right: left out of snes/, not shown as a damaged ROM."""
    return {"test.ram": (bytes(8) + b"SUPERUFO").ljust(512, b"\0") + save(0x8000)}


@case
def save_named_like_a_part():
    """Right: only sf2t.sfc is shown; sf2t.srm is no part M of a set."""
    return {"sf2t.sfc": make_rom("lorom", 1, 256), "sf2t.srm": save(0x8000)}


@case
def headed_save():
    """32 KiB of SRAM behind a header that is no SWC's. Right: sent less the header (--xgd3s)."""
    return {"test.sav": bytes(512) + save(0x8000)}


@case
def padded_save():
    """An 8 KiB game's save, padded to 128 KiB. Right: sram.b00 is made from its start (--gd3s)."""
    return {"test.sfc": make_rom("lorom", 1, 64), "test.srm": save(0x2000).ljust(0x20000, b"\xff")}


@case
def last_byte():
    """Send it under doctor_pins.c with PINS_LATE_US=100. Right: the stream's last byte is the
    file's, and the log has no FAULT: the data pins stay until the copier is ready again."""
    return {"SF8123.B00": save(0x7FFF) + b"\xa5"}
