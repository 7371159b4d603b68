"""An emulator's process: under a time limit, and only where no other machine can reach it."""

import os
import subprocess
import time
from contextlib import suppress
from pathlib import Path

# `timeout` outlives a test run that is killed. The file size cap bounds the log.
_CAPS = ["timeout", "--kill-after=3", "600", "prlimit", f"--data={2 << 30}", f"--fsize={64 << 20}"]


class Process:
    def __init__(self, home):
        self.home, self._process = home, None
        self.environment = {"HOME": str(home), "PATH": os.defpath, "SDL_AUDIODRIVER": "dummy"}

    def spawn(self, command, **options):
        with (self.home / "log").open("ab") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log} | options
            return subprocess.Popen(
                _CAPS + command.split(), cwd=self.home, env=self.environment, **options
            )

    def launch(self, command, is_ready):
        assert _up_interfaces() == ["lo"], "the emulator must not be reachable from outside"
        self._process = self.spawn(command)
        deadline = time.monotonic() + 60
        while self.is_alive and time.monotonic() < deadline:
            if is_ready():
                return
            time.sleep(0.02)
        raise RuntimeError(f"{command} did not start:\n{(self.home / 'log').read_text()}")

    @property
    def is_alive(self):
        return self._process.poll() is None

    def signal(self, number):
        """To the emulator itself, which is the one child of `timeout`."""
        pid = self._process.pid
        os.kill(int(Path(f"/proc/{pid}/task/{pid}/children").read_text()), number)

    def stop(self):
        if self._process and self.is_alive:
            with suppress(ValueError):
                self.signal(9)
            self._process.wait(10)


def _up_interfaces():
    output = subprocess.check_output(["ip", "-brief", "link", "show", "up"], text=True, timeout=10)
    return [line.split()[0] for line in output.splitlines()]
