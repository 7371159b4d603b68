"""The least that a pyfuse3 server can be: `python -m bench.bare_server mount MNT ... SIZE`.

It serves one file, `data`, from memory.
"""

import os
import stat
import sys

import pyfuse3
import trio

LAUNCHER = [sys.executable, "-m", "bench.bare_server"]


class Bare(pyfuse3.Operations):
    def __init__(self, size):
        self.data = bytes(size)

    async def getattr(self, inode, ctx=None):
        attributes = pyfuse3.EntryAttributes()
        attributes.st_ino, attributes.st_size = inode, len(self.data)
        attributes.st_mode = 0o555 | (stat.S_IFDIR if inode == 1 else stat.S_IFREG)
        return attributes

    async def lookup(self, parent, name, ctx):
        return await self.getattr(2)

    async def open(self, inode, flags, ctx):
        return pyfuse3.FileInfo(fh=inode, direct_io=True)

    async def read(self, fh, offset, size):
        return self.data[offset : offset + size]


if __name__ == "__main__":
    options = {f"fsname=retrofs:{os.getpid()}", "subtype=retrofs"}  # as `Mount` expects
    os.mkdir(sys.argv[2])
    pyfuse3.init(Bare(int(sys.argv[-1])), sys.argv[2], options)
    trio.run(pyfuse3.main)
