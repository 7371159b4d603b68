"""A stand-in for the kernel's ppdev ioctls, underneath the real pyparallel.

As a program it is `retrofs`, with a simulated GameShark behind every port that it opens.
"""

import errno
import fcntl
import os
import sys

CLAIM, RELEASE, EXCL, DATADIR = 0x708B, 0x708C, 0x708F, 0x40047090
RSTATUS, WCONTROL, WDATA = 0x80017081, 0x40017084, 0x40017086


class Ppdev:
    def __init__(self, pins, refuse=None):
        self.pins, self.refuse = pins, refuse
        self.calls, self.claimed = [], False

    def ioctl(self, fd, request, argument=0):
        os.fstat(fd)
        self.calls.append(request)
        if request in (CLAIM, RELEASE):
            if self.refuse:
                raise OSError(self.refuse, os.strerror(self.refuse))
            self.claimed = request == CLAIM
        elif request != EXCL and not self.claimed:
            raise OSError(errno.EINVAL, "the port is not claimed")
        elif request == RSTATUS:
            if isinstance(argument, bytes):
                return bytes([self.pins.status()])
            argument[0] = self.pins.status()
        elif request == WDATA:
            self.pins.set_data(argument[0])
        elif request == WCONTROL:
            self.pins.set_control(argument[0])
        elif request not in (EXCL, DATADIR):
            raise OSError(errno.ENOTTY, "unknown request")
        return 0


def on_ppdev(mount, tmp_path, setup):
    """A mount of the port `tmp_path/port`. `setup` is code that prepares `simulator`."""
    (tmp_path / "port").touch()
    launcher = [sys.executable, "-m", "tests.support.ppdev", setup]
    return mount("--gs32", tmp_path / "port", launcher=launcher)


if __name__ == "__main__":
    from retrofs.cli import main
    from retrofs_drivers.gs32.simulator.cartridge import SimulatedGameShark

    simulator = SimulatedGameShark()
    exec(sys.argv.pop(1))  # sets the simulator up
    fcntl.ioctl = Ppdev(simulator).ioctl
    try:
        main()
    finally:
        print(f"frozen={simulator.frozen} nibbles={simulator.nibbles}", file=sys.stderr)
