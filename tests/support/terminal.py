"""A program on a pty, typed at as a person would."""

import fcntl
import os
import pty
import select
import struct
import subprocess
import termios
import time


def type_into(command, keys, cwd, ready):
    """Wait for `ready` on the screen, type each of `keys`, and return all that was shown.

    A function among the keys is given the program's id, and waited for until it is true.
    """
    ours, theirs = pty.openpty()
    fcntl.ioctl(ours, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    environment = os.environ | {"TERM": "xterm", "SHELL": "/bin/sh"}
    program = subprocess.Popen(
        ["setsid", "--ctty", "--wait", *map(str, command)],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        cwd=cwd,
        env=environment,
    )
    shown, keys, deadline = b"", list(keys), time.monotonic() + 90
    try:
        while program.poll() is None:
            assert time.monotonic() < deadline, shown
            if select.select([ours], [], [], 0.2)[0]:
                shown += os.read(ours, 65536)
            elif keys and ready in shown:
                if not callable(keys[0]):
                    os.write(ours, keys.pop(0))
                elif keys[0](program.pid):
                    keys.pop(0)
        assert program.returncode == 0, shown
        return shown
    finally:
        program.kill()
        os.close(ours)
        os.close(theirs)
