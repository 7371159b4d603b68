"""The files in a zip that could be saves or cards."""

import io
import zipfile

from retrofs_drivers.errors import BadContent, TooLarge
from retrofs_drivers.memcard.image import MAX_IMAGE
from retrofs_drivers.text import quote
from retrofs_drivers.zip_faults import ZIP_FAULTS

MAGIC = b"PK\3\4"
MAX_MEMBERS = 64
_SMALLEST = 64  # a compressed empty card is still larger


def members(file: bytes) -> list[tuple[str, bytes]]:
    """Each with its name, less any folders. Raises BadContent and TooLarge.

    Larger files are never unpacked, and neither are hidden ones, such as macOS adds.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(file)) as archive:
            listed = [member for member in archive.infolist() if member.file_size]
            if len(listed) > MAX_MEMBERS:
                raise TooLarge(f"this zip file holds over {MAX_MEMBERS} files; unpack it first")
            return [
                (name, _unpack(archive, member))
                for member in listed
                if not (name := _name(member)).startswith(".")
                and _SMALLEST <= member.file_size <= MAX_IMAGE
            ]
    except ZIP_FAULTS as error:
        raise BadContent(f"this zip file is damaged or cut off: {error}") from None


def _name(member: zipfile.ZipInfo) -> str:
    return member.filename.replace("\\", "/").rpartition("/")[2]


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    if member.flag_bits & 1:
        raise BadContent(f"{quote(member.filename)} has a password; unpack the zip file first")
    # The other methods cannot be told to stop at a size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise BadContent("this zip file is not packed with deflate; unpack it first")
    with archive.open(member) as opened:
        return opened.read(member.file_size + 1)
