"""Ending a long transfer early, at a place where the protocol allows it.

A driver calls `check()` wherever it could stop without harm. Whoever starts the work says, with
`when()`, how to tell that the user has given up. Threads that trio starts inherit that.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from retrofs_drivers.errors import Interrupted

_wanted: ContextVar[Callable[[], bool]] = ContextVar("wanted", default=lambda: False)


@contextmanager
def when(wanted: Callable[[], bool]) -> Iterator[None]:
    """Within the block, `check()` raises as soon as `wanted()` is true."""
    under_way = True  # a task that was started within the block may outlive it
    token = _wanted.set(lambda: under_way and wanted())
    try:
        yield
    finally:
        under_way = False
        _wanted.reset(token)


def check() -> None:
    if _wanted.get()():
        raise Interrupted("stopped at the user's request")
