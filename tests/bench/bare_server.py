"""The least that a pyfuse3 server can be: `... mount MNT [cached] [eager] FOLDER`.

It serves a copy of FOLDER from memory. With `cached`, the kernel may keep attributes. With `eager`,
it waits for requests as retrofs does, and so shows what is left when answering costs nothing.
"""

import os
import stat
import sys
from pathlib import Path

import pyfuse3
import trio

from retrofs.kernel import workers

LAUNCHER = [sys.executable, "-m", "tests.bench.bare_server"]


class Bare(pyfuse3.Operations):
    def __init__(self, folder, cached):
        self.nodes, self.timeout = [None], 300 * cached
        self.add(folder)

    def add(self, path):
        number = len(self.nodes)
        self.nodes.append({} if path.is_dir() else path.read_bytes())
        for child in path.iterdir() if path.is_dir() else ():
            self.nodes[number][os.fsencode(child.name)] = self.add(child)
        return number

    async def getattr(self, inode, ctx=None):
        node, attributes = self.nodes[inode], pyfuse3.EntryAttributes()
        attributes.st_ino, attributes.st_size = inode, len(node)
        attributes.st_mode = 0o755 | (stat.S_IFDIR if isinstance(node, dict) else stat.S_IFREG)
        attributes.attr_timeout = self.timeout
        return attributes

    async def lookup(self, parent, name, ctx):
        return await self.getattr(self.nodes[parent][name])

    async def opendir(self, inode, ctx):
        return inode

    async def readdir(self, fh, start, token):
        for following, (name, inode) in enumerate(list(self.nodes[fh].items())[start:], start + 1):
            if not pyfuse3.readdir_reply(token, name, await self.getattr(inode), following):
                break

    async def open(self, inode, flags, ctx):
        return pyfuse3.FileInfo(fh=inode, direct_io=True)

    async def read(self, fh, offset, size):
        return self.nodes[fh][offset : offset + size]

    async def flush(self, fh):
        """Any server that reports errors from `close` is asked this at every close."""


if __name__ == "__main__":
    options = {f"fsname=retrofs:{os.getpid()}", "subtype=retrofs"}  # as `Mount` expects
    os.mkdir(sys.argv[2])
    pyfuse3.init(Bare(Path(sys.argv[-1]), "cached" in sys.argv), sys.argv[2], options)
    if "eager" in sys.argv:
        workers.adapt()
    trio.run(pyfuse3.main)
