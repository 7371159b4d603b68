"""All the drafts of a mount: which of them show, how much they may hold, and where they end up."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakValueDictionary

import trio

from retrofs import limits
from retrofs.nodes.document import Document
from retrofs.nodes.draft import Draft, TreePath, shown
from retrofs.state.journal import Journal
from retrofs.state.trash import Pool, Trash
from retrofs_drivers.errors import NoRoom, TooLarge

_SWAP_FILE = re.compile(r"\..*\.(sw[a-px]|kate-swp)|\.#.*|\.~lock\..*#")


class Drafts:
    def __init__(self, trash: Trash, journal: Journal) -> None:
        self.visible: dict[TreePath, Draft] = {}  # scratch files, and new files not stored yet
        self._all: set[Draft] = set()
        self._turns: WeakValueDictionary[TreePath, trio.Lock] = WeakValueDictionary()
        self._late: dict[trio.Event, str] = {}  # and the top-level folder of each
        self._trash, self._journal = trash, journal

    def start(self, path: TreePath, limit: int, document: Document | None, *, show: bool) -> Draft:
        if not document and len(self.visible) >= limits.SCRATCH_FILES:
            raise NoRoom(f"there are {limits.SCRATCH_FILES} scratch files already")
        draft = Draft(self, path, limit, document)
        self._all.add(draft)
        if show:
            self.show(draft, path)
        return draft

    def show(self, draft: Draft, path: TreePath) -> None:
        self.settle(draft)
        displaced = self.visible.get(path)
        self.visible[path], draft.path = draft, path
        if displaced:
            self.discard_if_done(displaced)

    def settle(self, draft: Draft) -> None:
        """From now on its path shows what is really stored there."""
        if self.visible.get(draft.path) is draft:
            del self.visible[draft.path]

    def discard_if_done(self, draft: Draft) -> None:
        if not draft.opens and self.visible.get(draft.path) is not draft:
            self._all.discard(draft)

    def make_room(self, size: int) -> None:
        if size + sum(len(draft.content) for draft in self._all) > limits.STAGED_TOTAL:
            raise TooLarge(f"unfinished and scratch files hold {limits.STAGED_TOTAL} bytes at most")

    def turn(self, path: TreePath) -> trio.Lock:
        """Held while something is being stored at `path`."""
        return self._turns.setdefault(path, trio.Lock())

    @contextmanager
    def behind_closed_file(self, path: TreePath) -> Iterator[None]:
        """Around a store that its writer does not wait for, so that the next command does."""
        done = trio.Event()
        self._late[done] = path[0]
        try:
            yield
        finally:
            del self._late[done]
            done.set()

    async def await_stored(self, path: TreePath) -> None:
        """In `: > breakpoints; echo resume > ctl` the order matters across files too."""
        for done in [done for done, tree in self._late.items() if tree == path[0]]:
            await done.wait()
        if turn := self._turns.get(path):
            async with turn:
                pass

    async def keep_original(self, path: TreePath, document: Document, data: bytes) -> None:
        """Raises OSError, so that `mv` keeps its source if we cannot."""
        if pool := document.pool_for_original(data):
            await trio.to_thread.run_sync(self._trash.keep_original, pool, path[-2], path[-1], data)

    async def rescue(self, path: TreePath, document: Document, data: bytes) -> None:
        if pieces := await trio.to_thread.run_sync(document.salvage, data):
            for name, piece in pieces:
                await self._keep("unstored", "unstored", (*path[:-1], name), piece)
        elif data:
            await self._keep("refused", "refused", path, data)

    async def keep_scratch(self, draft: Draft) -> None:
        """A scratch file is in the trash from its `close` until it is renamed into place.

        It lives in memory, and `mv save.srm gs32/` has deleted the only other copy.
        """
        if draft.content and not _SWAP_FILE.fullmatch(draft.path[-1]):
            draft.unstored = False
            if kept := await self._keep("scratch", "scratch", draft.path, bytes(draft.content)):
                await self.forget_scratch(draft)
                draft.kept_as = kept

    async def forget_scratch(self, draft: Draft) -> None:
        if name := draft.kept_as:
            draft.kept_as = None
            await trio.to_thread.run_sync(self._trash.forget, name)

    async def sweep(self) -> None:
        """At unmount, whatever is still open and was never stored goes to the trash."""
        for draft in list(self._all):
            if draft.unstored and not draft.incomplete:
                await self.keep_scratch(draft)

    async def _keep(self, pool: Pool, why: str, path: TreePath, data: bytes) -> str | None:
        try:
            return await trio.to_thread.run_sync(
                self._trash.keep, pool, why, path[-2], path[-1], data
            )
        except OSError as error:
            self._journal.note(shown(path), str(error.strerror))
            return None
