"""Stand-ins for the disks that cards live on: an exFAT SD card, and a client's view of a share."""

import os
import subprocess

import pytest

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="a loop device needs root")


def _run(*command):
    done = subprocess.run(command, check=True, capture_output=True, text=True, timeout=60)
    return done.stdout.strip()


class Disk:
    """`insert` mounts it at `path`, and `eject` leaves that folder empty."""

    def __init__(self, path, *command):
        self.path, self._command = path, command
        path.mkdir()

    def insert(self):
        _run(*self._command, self.path)

    def eject(self):
        if os.path.ismount(self.path):
            _run("fusermount3", "-uz", self.path)

    def __enter__(self):
        self.insert()
        return self

    def __exit__(self, *_):
        self.eject()


def view_of(folder, path, *options):
    """Like a client of NFS or SMB, each view has its own locks and caches."""
    return Disk(path, "bindfs", "--no-allow-other", *options, folder)


class SdCard(Disk):
    def __init__(self, path):
        image = path.with_suffix(".img")
        _run("truncate", "-s", "16M", image)
        _run("mkfs.exfat", image)
        self._device = _run("losetup", "--find", "--show", image)
        super().__init__(path, "mount.exfat-fuse", self._device)

    def __exit__(self, *_):
        self.eject()
        _run("losetup", "--detach", self._device)
