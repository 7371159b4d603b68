"""The checksum of a ROM: the sum of its bytes, with the tail mirrored up to a power of two.

A ROM is read once, for the sum of each 32 KiB block. Its checksum in any order of the blocks
follows from those.
"""

from array import array
from collections.abc import Sequence

from retrofs_drivers.lazy import lazy
from retrofs_drivers.snes.extents import BLOCK, Readable, once_per_content

_FIELD_AT = 0x1C  # in the internal header: the checksum's complement, and then the checksum
_FIELD_COUNTS_AS = b"\xff\xff\0\0"
_STEP = 32 * BLOCK  # read at a time, which is little enough to stay in the processor's cache


class Checksums:
    """Of one body, which is not read until a checksum is asked for."""

    def __init__(self, body: Readable) -> None:
        self._body = body

    def of(self, header_at: int, order: Sequence[int] | None = None) -> int:
        """`order` has the ROM's number for each block of the body, if it is interleaved."""
        return _mirrored(self._in_order(header_at, order))

    def agree(self, checksum: int, header_at: int, order: Sequence[int] | None = None) -> bool:
        """Blocks of zeros at the end may be padding that the checksum does not know of."""
        sums = self._in_order(header_at, order)
        while _mirrored(sums) != checksum:
            if sums.pop() or not sums:
                return False
        return True

    def _in_order(self, header_at: int, order: Sequence[int] | None) -> list[int]:
        sums = list(self._block_sums)
        field = self._body.read(header_at + _FIELD_AT, len(_FIELD_COUNTS_AS))
        sums[header_at // BLOCK] += sum(_FIELD_COUNTS_AS) - sum(field)
        return [total for _, total in sorted(zip(order, sums, strict=True))] if order else sums

    @lazy
    def _block_sums(self) -> Sequence[int]:
        return _sum_blocks(self._body)


def _mirrored(values: Sequence[int], span: int = 0) -> int:
    """The 16-bit sum of `values`, repeated as the bus repeats them, to fill `span` places."""
    head = 1 << len(values).bit_length() - 1
    total, filled = sum(values[:head]), head
    if len(values) > head:
        total, filled = total + _mirrored(values[head:], head), 2 * head
    return total * max(span // filled, 1) & 0xFFFF


@once_per_content
def _sum_blocks(body: Readable) -> Sequence[int]:
    import numpy as np

    sums, whole = array("H"), body.size - body.size % BLOCK
    buffer = np.empty(_STEP, np.uint8)
    for at in range(0, whole, _STEP):
        piece = buffer[: whole - at]
        body.read_into(at, piece.data)
        sums.frombytes(piece.reshape(-1, BLOCK).sum(axis=1, dtype=np.uint16).tobytes())
    if ragged_end := body.read(whole):
        sums.append(_mirrored(ragged_end, BLOCK))
    return sums
