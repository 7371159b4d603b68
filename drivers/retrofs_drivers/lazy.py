"""An attribute that is worked out when it is first read.

In Python 3.11, `functools.cached_property` has one lock for all instances. Taking it is slow, and
a ROM that is being read from a share would hold up every other ROM.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class lazy(Generic[T]):
    """Two threads may both work it out, which does no harm here."""

    def __init__(self, method: Callable[[Any], T]) -> None:
        self._method = method

    def __get__(self, instance: object, _owner: type | None = None) -> T:
        if instance is None:
            raise AttributeError(self._method.__name__)
        value = vars(instance)[self._method.__name__] = self._method(instance)
        return value
