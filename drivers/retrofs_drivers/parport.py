"""A PC parallel port, as its three registers and the two handshakes that must be fast.

A `Port` speaks ppdev's ioctls, to the kernel or to a simulator's pins, so the tuned loops
here are the same ones in a test and on a real cable.
"""

import errno
import fcntl
import os
import time
from collections.abc import Callable
from typing import Protocol, Self

import parallel
from parallel.parallelppdev import PPRSTATUS, PPWCONTROL, PPWDATA

from retrofs_drivers.errors import Offline

S3, S7 = 0x08, 0x80  # status bits: pin 15, and pin 11 inverted
CONTROL_REST, CONTROL_STROBE = 0x04, 0x05

# `fcntl.ioctl` takes its quickest path with a buffer that it may write to.
_BYTES = [bytearray([value]) for value in range(256)]
_PACKETS = {f"{nibble:x}": _BYTES[0x10 | nibble] for nibble in range(16)}
_REPLIES = bytes(ord(f"{(status ^ S7) >> 4:x}") for status in range(256))
_SPIN = 0.002  # seconds of busy polling before a wait starts to sleep

_NO_PORT = "there is no such port (try `sudo modprobe -a parport_pc ppdev`, or `retrofs check`)"
_TAKEN = "the lp driver (`sudo rmmod lp`) or another program holds it, or no port is behind it"
_NOT_PPDEV = "it is not a parallel port (a USB printer adapter cannot work)"
_CAUSES = {
    errno.ENOENT: _NO_PORT,
    errno.EACCES: "no permission (try `sudo usermod -aG lp $USER`, then log in again)",
    errno.ENXIO: _TAKEN,
    errno.EBUSY: _TAKEN,
    errno.ENOTTY: _NOT_PPDEV,
    errno.EINVAL: _NOT_PPDEV,
    errno.ENOSYS: _NOT_PPDEV,
}


class Stalled(Offline):
    """The other end did not do its half of a handshake in time."""


class Pins(Protocol):
    """The far end of the cable, as the PC's registers show it."""

    def set_data(self, value: int) -> None: ...
    def set_control(self, value: int) -> None: ...
    def status(self) -> int: ...


class Port:
    def __init__(self, ioctl: Callable[[int, int, bytearray], object], fd: int, claim: object):
        self._ioctl, self._fd, self._claim = ioctl, fd, claim

    @classmethod
    def open(cls, device: str | os.PathLike[str]) -> Self:
        """Claim a ppdev device for this process alone. Raises Offline with the cause."""
        try:
            claim = parallel.Parallel(os.fspath(device))
        except OSError as error:
            cause = _CAUSES.get(error.errno or 0, error.strerror)
            raise Offline(f"cannot open {device}: {cause}") from error
        return cls(fcntl.ioctl, claim._fd, claim)

    @classmethod
    def wired_to(cls, pins: Pins) -> Self:
        """A port with a simulator on its cable."""
        status, set_data, set_control = pins.status, pins.set_data, pins.set_control

        def ioctl(_fd: int, request: int, register: bytearray) -> None:
            if request == PPRSTATUS:
                register[0] = status()
            elif request == PPWDATA:
                set_data(register[0])
            else:
                set_control(register[0])

        return cls(ioctl, -1, pins)

    def close(self) -> None:
        """Release the port, which pyparallel does only when its last reference goes."""
        self._fd, self._claim = -1, None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write_data(self, value: int) -> None:
        self._ioctl(self._fd, PPWDATA, _BYTES[value])

    def write_control(self, value: int) -> None:
        self._ioctl(self._fd, PPWCONTROL, _BYTES[value])

    def read_status(self) -> int:
        register = bytearray(1)
        self._ioctl(self._fd, PPRSTATUS, register)
        return register[0]

    def await_status(self, mask: int, wanted: int, timeout: float) -> None:
        """Poll until the bits under `mask` are `wanted`. Raises Stalled."""
        started = time.monotonic()
        while True:
            waited = time.monotonic() - started  # first, so that a late wake-up gets a last look
            if self.read_status() & mask == wanted:
                return
            if waited > timeout:
                raise Stalled(f"no answer in {timeout:g} s")
            if waited > _SPIN:
                time.sleep(min(waited / 8, 0.005))

    def swap_nibbles(self, digits: str, timeout: float) -> str:
        """The GameShark's handshake: one hex digit each way, for each of `digits`.

        Raises Stalled, and leaves the data lines at rest.
        """
        ioctl, fd, read, write = self._ioctl, self._fd, PPRSTATUS, PPWDATA
        status, rest, flag = bytearray(1), _BYTES[0], S3
        replies = bytearray()
        try:
            for packet in map(_PACKETS.__getitem__, digits):
                ioctl(fd, read, status)
                if status[0] & flag:
                    ioctl(fd, write, rest)
                    self.await_status(S3, 0, timeout)
                ioctl(fd, write, packet)
                ioctl(fd, read, status)
                if not status[0] & flag:
                    self.await_status(S3, S3, timeout)
                ioctl(fd, read, status)  # the first look may have caught lines still changing
                replies += status
                ioctl(fd, write, rest)
        except BaseException:
            ioctl(fd, write, rest)  # a stray packet would freeze the console later
            raise
        return replies.translate(_REPLIES).decode()

    def strobe_bytes(self, data: bytes, timeout: float, ready: int = S7 | S3) -> None:
        """The Game Doctor's handshake: await the `ready` bits, put the byte, strobe.

        Raises Stalled.
        """
        ioctl, fd, read, write, control = self._ioctl, self._fd, PPRSTATUS, PPWDATA, PPWCONTROL
        status, strobe, rest = bytearray(1), _BYTES[CONTROL_STROBE], _BYTES[CONTROL_REST]
        for byte in map(_BYTES.__getitem__, data):
            ioctl(fd, read, status)
            if status[0] & ready != ready:
                self.await_status(ready, ready, timeout)
            ioctl(fd, write, byte)
            ioctl(fd, control, strobe)
            ioctl(fd, control, rest)
