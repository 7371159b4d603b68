"""A network namespace with nothing but loopback, since emulators listen on every interface."""

import ctypes
import os
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

_CLONE_NEWNET = 0x40000000


class NoNamespace(Exception):
    pass


@contextmanager
def private_network():
    """The calling thread is in there, with whatever it starts meanwhile."""
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net", "rb") as original:
        if libc.unshare(_CLONE_NEWNET):
            raise NoNamespace(
                f"no network namespace can be made: {os.strerror(ctypes.get_errno())}"
            )
        try:
            subprocess.run(["ip", "link", "set", "lo", "up"], check=True, timeout=10)
            # pcsxr cannot bind over a connection in TIME_WAIT, and does not say so.
            Path("/proc/sys/net/ipv4/tcp_max_tw_buckets").write_text("0")
            yield
        finally:
            assert libc.setns(original.fileno(), _CLONE_NEWNET) == 0


@contextmanager
def private_network_or_skip():
    with ExitStack() as stack:
        try:
            stack.enter_context(private_network())
        except NoNamespace as error:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
        yield
