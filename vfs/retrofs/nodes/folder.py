"""Directories whose names are fixed, or worked out on demand."""

from collections.abc import Awaitable, Callable, Mapping

from retrofs.nodes.base import Stat
from retrofs.nodes.directory import Directory, Node, no_such
from retrofs.nodes.document import Document
from retrofs_drivers.errors import Forbidden


class Folder(Directory):
    """If it holds `editable` text, editors may put their scratch files beside it."""

    def __init__(self, children: Mapping[str, Node], *, editable: bool = False) -> None:
        self._children, self._editable = children, editable

    async def entries(self) -> Mapping[str, Stat | bool]:
        return {
            name: isinstance(node, Directory)
            for name, node in self._children.items()
            if not isinstance(node, Directory) or node.is_listed
        }

    async def lookup(self, name: str) -> Node:
        if name not in self._children:
            raise no_such(name)
        return self._children[name]

    def is_scratch(self, name: str) -> bool:
        return self._editable and name not in self._children

    async def document(self, name: str) -> Document:
        node = self._children.get(name)
        if node is None:
            return await super().document(name)
        if not isinstance(node, Document):
            raise Forbidden("this cannot be replaced; write into it instead")
        return node

    async def set_aside(self, name: str) -> None:
        """The backup is a copy; the file itself is always there."""


class Computed(Directory):
    """A read-only folder that is worked out only when someone looks inside."""

    def __init__(self, children: Callable[[], Awaitable[Mapping[str, Node]]]) -> None:
        self._children = children

    async def entries(self) -> Mapping[str, Stat | bool]:
        return await Folder(await self._children()).entries()

    async def lookup(self, name: str) -> Node:
        return await Folder(await self._children()).lookup(name)
