"""What `zipfile` raises for a damaged or locked archive. It documents only the first."""

import struct
import zipfile
import zlib

ZIP_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    IndexError,  # for a member with no name
    OverflowError,
    RuntimeError,  # for a password, or a feature that it lacks
    ValueError,
)
