"""Save files in the copier's form."""

import re

from retrofs_drivers import rzip
from retrofs_drivers.errors import BadContent, TooLarge

SRAM_SIZE = 0x8000
SAVER_SIZE = 0x3_8000
LARGEST_CHIP = 0x2_0000  # in any cartridge

SRAM_NAME = re.compile(r"(.*)\.(?:(B\d\d)|SRM|SAV|RAM)", re.IGNORECASE)
SAVER_NAME = re.compile(r"(.*)\.(S\d\d)", re.IGNORECASE)

_SWC_HEADER, _SWC_MARK = 512, b"\xaa\xbb\x05"


def is_save_name(file_name: str) -> bool:
    """SRAM and savers have no mark of their own, so they go by extension."""
    return bool(SRAM_NAME.fullmatch(file_name) or SAVER_NAME.fullmatch(file_name))


def for_copier(save: bytes) -> bytes:
    """A short save is repeated, as its chip would mirror it. Raises TooLarge and BadContent."""
    if save.startswith(rzip.MAGIC):
        save = rzip.inflate(save, SRAM_SIZE)
    elif len(save) == _SWC_HEADER + SRAM_SIZE and save[8:11] == _SWC_MARK:
        save = save[_SWC_HEADER:]
    if not save:
        raise BadContent("this SRAM file is empty")
    if len(save) > SRAM_SIZE:
        raise TooLarge(f"this SRAM file is over the {SRAM_SIZE} bytes that the copier has")
    return (save * -(-SRAM_SIZE // len(save)))[:SRAM_SIZE]
