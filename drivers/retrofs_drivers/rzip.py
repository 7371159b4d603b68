"""RetroArch's RZIP, the wrapper around the saves of every system that it runs."""

import zlib

from construct import Const, ConstructError, Int32ul, Int64ul, Struct

from retrofs_drivers.errors import BadContent, Corrupt

MAGIC = b"#RZIPv\x01#"
_HEADER = Struct(Const(MAGIC), "chunk_size" / Int32ul, "total" / Int64ul)
_CHUNK_SIZE = 131072


def inflate(data: bytes, limit: int) -> bytes:
    """Raises BadContent if it claims over `limit` bytes, and Corrupt if it lies or is cut off."""
    try:
        header = _HEADER.parse(data)
        if not (header.chunk_size and 0 < header.total <= limit):
            raise BadContent(
                f"this RZIP file unpacks to {header.total} bytes, and at most {limit} belong here"
            )
        content, at = bytearray(), _HEADER.sizeof()
        while (wanted := header.total - len(content)) > 0:
            start = at + Int32ul.sizeof()
            at = start + Int32ul.parse(data[at:start])
            stream = zlib.decompressobj()
            content += stream.decompress(data[start:at], wanted + 1)
            if len(content) > header.total:
                raise BadContent("this RZIP file unpacks to more than its header says")
            if not stream.eof:
                raise Corrupt("this RZIP file is cut off")
    except (ConstructError, zlib.error):
        raise Corrupt("this RZIP file is cut off or damaged") from None
    return bytes(content)


def deflate(content: bytes) -> bytes:
    parts = [_HEADER.build({"chunk_size": _CHUNK_SIZE, "total": len(content)})]
    for at in range(0, len(content), _CHUNK_SIZE):
        chunk = zlib.compress(content[at : at + _CHUNK_SIZE])
        parts += [Int32ul.build(len(chunk)), chunk]
    return b"".join(parts)
