"""The life of a mount: from `mount(2)` to a signal, or to someone else's unmount."""

import os
import signal
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress

import pyfuse3
import trio

from retrofs.kernel.operations import Operations
from retrofs_drivers.errors import Unsupported

_REQUESTS_AT_ONCE = 1000  # those queued for a slow device must not crowd out the rest


async def serve(
    operations: Operations, mountpoint: str, wind_down: Callable[[], Awaitable[object]]
) -> None:
    """Requests under way are finished and `wind_down` is run before the mount disappears."""
    with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, signal.SIGHUP) as signals:
        _mount(operations, mountpoint)
        try:
            _never_block_on_a_request()
            async with trio.open_nursery() as nursery:
                nursery.start_soon(_stop_on, signals, operations)
                await pyfuse3.main(max_tasks=_REQUESTS_AT_ONCE)
                nursery.cancel_scope.cancel()
        finally:
            try:
                with trio.CancelScope(shield=True):
                    await wind_down()
            finally:
                pyfuse3.close()


async def _stop_on(signals: AsyncIterator[int], operations: Operations) -> None:
    await anext(signals)
    pyfuse3.terminate()
    operations.end_waits()


def _never_block_on_a_request() -> None:
    """pyfuse3 waits until a request is there, and then reads it with a blocking call.

    If its caller is killed in between, the kernel takes the request back. That read would then
    stop the whole event loop until the next request, and with it the timers that resume a game.
    So the descriptor is made non-blocking, and a worker that finds nothing starts over.
    """
    for fd in os.listdir("/proc/self/fd"):
        with suppress(FileNotFoundError):  # the listing's own descriptor
            if os.readlink(f"/proc/self/fd/{fd}") == "/dev/fuse":
                os.set_blocking(int(fd), False)
    worker = vars(pyfuse3)["_session_loop"]

    async def patient_worker(*arguments: object) -> None:
        while True:
            with suppress(BlockingIOError):
                await worker(*arguments)
                return

    vars(pyfuse3)["_session_loop"] = patient_worker


def _mount(operations: Operations, mountpoint: str) -> None:
    """Without `allow_other`, so it is private. Its source names us, for `retrofs umount`."""
    stderr = os.dup(2)
    with open(os.memfd_create("libfuse"), "r+b") as said:
        os.dup2(said.fileno(), 2)  # libfuse tells the cause nowhere else
        try:
            pyfuse3.init(
                operations, mountpoint, {f"fsname=retrofs:{os.getpid()}", "subtype=retrofs"}
            )
        except RuntimeError:
            said.seek(0)
            cause = " ".join(said.read().decode(errors="replace").split())
            raise Unsupported(f"cannot mount: {cause} (try `retrofs check`)") from None
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)
